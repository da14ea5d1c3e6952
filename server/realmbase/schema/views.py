"""Views. Their SQL is a tenant's, so it is never trusted.

A query is first compiled in an empty database that has only the readable columns of the app's
collections, under an authorizer that allows nothing but reading them. In the app's own database
each table it names is then shadowed by a subquery of those same columns. So a secret is not merely
refused: there is no name or position by which the query could reach it.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import msgspec

from realmbase.errors import Invalid
from realmbase.schema.collection import Collection, Schema
from realmbase.schema.fields.base import Field
from realmbase.schema.fields.relation import RelationField
from realmbase.schema.fields.structured import ComputedField
from realmbase.schema.names import SYSTEM_FIELDS, check_field_name
from realmbase.storage.tables import quoted

_MAX_QUERY_BYTES = 16 * 1024
_TABLE_FUNCTIONS = ("json_each", "json_tree")
_REFUSED_FUNCTIONS = ("load_extension", "fts", "sqlite_", "changes", "total_changes", "last_insert_rowid")
#: The app's database has no schema of this name, and the sandbox has nothing in `main`.
_SANDBOX = "sandbox"


@dataclass(frozen=True)
class View:
    collection: Collection
    create: str
    #: The (collection, field) pairs that its query reads.
    reads: frozenset[tuple[str, str]]


def compile_view(view: Collection, schema: Schema, only: frozenset[str] | None = None) -> View:
    """The view with a field for each column, or each of `only`. Declared fields give their kinds."""
    query = (view.query or "").strip().rstrip("; \t\r\n")
    if len(query.encode()) > _MAX_QUERY_BYTES:
        raise Invalid.of({"query": f"may be at most {_MAX_QUERY_BYTES} bytes long"})
    sources = [
        c for c in schema if c.id != view.id and not c.id.startswith("__") and c.id.lower() in query.lower()
    ]
    try:
        origins, reads = _try_out(query, sources)
    except (sqlite3.Error, ValueError) as error:
        problem = (
            f"must be one SELECT over the readable fields of this app's collections ({str(error)[:200]})"
        )
        raise Invalid.of({"query": problem}) from None
    if "id" not in origins:
        raise Invalid.of({"query": "must yield a column named id that is different in every row"})
    names = [name for name in origins if name not in SYSTEM_FIELDS and (only is None or name in only)]
    for name in names:
        try:
            check_field_name(name)
        except Invalid:
            raise Invalid.of(
                {"query": f"its column {name[:60]} needs a plain name of its own: use AS"}
            ) from None
    fields = tuple(_field(name, origins[name], view.own.get(name)) for name in names)
    shadows = ", ".join(
        f"{c.table} AS NOT MATERIALIZED (SELECT {', '.join(map(quoted, _open(c)))} FROM main.{c.table})"
        for c in sources
    )
    columns = [_system_column(name, origins) for name in SYSTEM_FIELDS]
    columns += [f"{_column(field, origins[field.name])} AS {quoted(field.name)}" for field in fields]
    select = f"{'WITH ' * bool(shadows)}{shadows} SELECT {', '.join(columns)} FROM (\n{query}\n) q"
    return View(replace(view, fields=fields), f"CREATE VIEW {view.table} AS {select}", frozenset(reads))


def _open(collection: Collection) -> dict[str, Field]:
    return {name: field for name, field in collection.readable.items() if not getattr(field, "via", None)}


def _try_out(query: str, sources: list[Collection]) -> tuple[dict[str, Field | None], set[tuple[str, str]]]:
    """Each result column with the field it is a plain copy of, and what the query reads."""
    fields: list[Field] = []
    reads: set[tuple[str, str]] = set()

    def authorize(action: int, first: str | None, second: str | None, database: str | None, _: Any) -> int:
        if action == sqlite3.SQLITE_READ:
            reads.add((first or "", second or ""))
            # A table that is only counted comes without its schema; the program is checked for those.
            allowed = database == _SANDBOX or first in _TABLE_FUNCTIONS or not second
        elif action == sqlite3.SQLITE_FUNCTION:
            allowed = not (second or "").lower().startswith(_REFUSED_FUNCTIONS)
        else:
            allowed = action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_RECURSIVE)
        return sqlite3.SQLITE_OK if allowed else sqlite3.SQLITE_DENY

    with closing(sqlite3.connect(":memory:", isolation_level=None)) as conn:
        conn.execute(f"ATTACH ':memory:' AS {_SANDBOX}")
        for source in sources:
            # A column's declared type survives into a view's result, so it can carry where it came from.
            typed = [f"{quoted(name)} f{number}" for number, name in enumerate(_open(source), len(fields))]
            fields += _open(source).values()
            conn.execute(f"CREATE TABLE {_SANDBOX}.{source.table} ({', '.join(typed)})")
        allowed = {
            table for name in _TABLE_FUNCTIONS for table in _opened(conn, f"SELECT 1 FROM {name}('1')")
        }
        conn.set_authorizer(authorize)
        # The authorizer is not told of columns that only USING or NATURAL names.
        if set(_opened(conn, f"SELECT * FROM (\n{query}\n)")) - allowed:
            raise ValueError("it reads a table that is not a collection")
        conn.execute(f"EXPLAIN {query}")  # it must also be whole by itself
        conn.set_authorizer(None)
        conn.execute(f"CREATE TEMP VIEW __result AS SELECT * FROM (\n{query}\n)")
        columns = conn.execute("SELECT name, type FROM pragma_table_info('__result')").fetchall()
    return {name: fields[int(type_[1:])] if type_.startswith("f") else None for name, type_ in columns}, reads


def _opened(conn: sqlite3.Connection, select: str) -> Iterator[str]:
    """What a statement's program opens besides the sandbox's tables."""
    for _, opcode, _, _, database, virtual_table, *_ in conn.execute(f"EXPLAIN {select}"):
        if opcode == "VOpen" or (opcode in ("OpenRead", "ReopenIdx") and database < 2):
            yield str(virtual_table)


def _field(name: str, origin: Field | None, declared: Field | None) -> Field:
    if declared is not None and declared.kind != "computed" and origin is None:
        if declared.secret or getattr(declared, "via", None) or declared.kind == "file":
            raise Invalid.of({name: f"a view's column cannot be declared as this kind of {declared.kind}"})
        return declared
    meta = declared.meta if declared else None
    if origin is None:
        return ComputedField(name=name, meta=meta)
    plain = {
        "required": False,
        "unique": False,
        "default": None,
        "system": False,
        "meta": meta or origin.meta,
    }
    if isinstance(origin, RelationField):
        plain["cascade_delete"] = False
    return msgspec.structs.replace(origin, name=name, **plain)


def _system_column(name: str, origins: dict[str, Field | None]) -> str:
    if name not in origins:
        return f"NULL AS {name}"
    origin = origins[name]
    # A cast would keep SQLite from using the source's index.
    return (
        f"q.{name} AS {name}" if origin and origin.family != "number" else f"CAST(q.{name} AS TEXT) AS {name}"
    )


def _column(field: Field, origin: Field | None) -> str:
    """An expression can yield anything, so it is made to fit the kind that was declared for it."""
    column = f"q.{quoted(field.name)}"
    if field.is_list:
        return f"iif(json_valid({column}) AND {column} LIKE '[%', {column}, '[]')"
    if field.family == "json":
        return f"iif(json_valid({column}), CAST({column} AS TEXT), NULL)"
    if origin is not None or field.family == "computed":
        return column
    scale = getattr(field, "scale", None)
    if scale is not None:
        return f"iif({column} IS NULL, NULL, printf('%.{scale}f', {column}))"
    return f"CAST({column} AS {field.column_type.split()[0]})"
