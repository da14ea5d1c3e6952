"""The route table."""

from realmbase.http.routes import admins, collections, events, pages, records, tenancy, users
from realmbase.http.routing import Route

ROUTES: tuple[Route, ...] = (
    *admins.routes,
    *collections.routes,
    *events.routes,
    *pages.routes,
    *records.routes,
    *tenancy.routes,
    *users.routes,
)
