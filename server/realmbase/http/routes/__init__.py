"""The route table: the `routes` of every module in this package."""

from importlib import import_module
from pkgutil import iter_modules

from realmbase.http.routing import Route

ROUTES: tuple[Route, ...] = tuple(
    route for module in iter_modules(__path__) for route in import_module(f"{__name__}.{module.name}").routes
)
