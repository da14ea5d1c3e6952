"""The route table."""

from realmbase.http.routes import admins, collections, events, files, pages, records, tenancy, users
from realmbase.http.routing import Route

ROUTES: tuple[Route, ...] = (
    *admins.routes,
    *collections.routes,
    *events.routes,
    *files.routes,
    *pages.routes,
    *records.routes,
    *tenancy.routes,
    *users.routes,
)
