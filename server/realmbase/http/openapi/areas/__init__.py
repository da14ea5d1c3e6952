"""The `OPERATIONS` of every module in this package, by route.

Bodies come from the shapes that the handlers convert to, private as those are, so that the two cannot differ.
"""

from importlib import import_module
from pkgutil import iter_modules

from realmbase.http.openapi.operation import Op

OPERATIONS: dict[str, Op] = {
    name: op
    for module in iter_modules(__path__)
    for name, op in import_module(f"{__name__}.{module.name}").OPERATIONS.items()
}
