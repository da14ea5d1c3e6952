"""Realmbase: one server that hosts many small backends."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from realmbase.http.app import create_app

__all__ = ["create_app"]


def __getattr__(name: str) -> Any:
    # Imported late, so that commands and child processes which serve nothing start quickly.
    if name == "create_app":
        from realmbase.http.app import create_app

        return create_app
    raise AttributeError(f"module 'realmbase' has no attribute {name!r}")
