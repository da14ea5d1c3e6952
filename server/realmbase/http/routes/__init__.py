"""The route table."""

from realmbase.http.routes import (
    admins,
    audit,
    collections,
    events,
    files,
    pages,
    records,
    tenancy,
    tokens,
    users,
)
from realmbase.http.routing import Route

ROUTES: tuple[Route, ...] = (
    *admins.routes,
    *audit.routes,
    *collections.routes,
    *events.routes,
    *files.routes,
    *pages.routes,
    *records.routes,
    *tenancy.routes,
    *tokens.routes,
    *users.routes,
)
