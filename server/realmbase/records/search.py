"""`search`: full text where a collection declares it, substrings elsewhere."""

from typing import NamedTuple

from realmbase.access.sight import CallerSight
from realmbase.errors import Invalid
from realmbase.query.predicates import folded
from realmbase.schema import ddl
from realmbase.schema.collection import Collection
from realmbase.schema.definition import is_searchable
from realmbase.storage.functions import fold, words
from realmbase.storage.tables import quoted

_MAX_CHARACTERS = 1024
_MAX_TERMS = 32


class Search(NamedTuple):
    condition: str
    #: Higher for a better match; None where matches are not ranked.
    rank: str | None = None


def compile_search(sight: CallerSight, collection: Collection, text: str) -> Search:
    """Looks at the visible rows at the alias `t`, and only at fields that are visible on each."""
    terms = list(dict.fromkeys(text.replace("\x00", " ").split()))
    if len(text) > _MAX_CHARACTERS or len(terms) > _MAX_TERMS:
        raise Invalid.of({"search": f"may have at most {_MAX_CHARACTERS} characters and {_MAX_TERMS} words"})
    exposed = {field.name: field for field in sight.exposed(collection)}
    if collection.search:
        return _full_text(sight, collection, [name for name in collection.search if name in exposed], terms)
    part, tests = sight.statement.bind(fold(text.strip())), []
    for name, field in exposed.items():
        column = f"t.{quoted(name)}"
        if name in collection.own and is_searchable(field):
            found = f"instr({folded('value' if field.is_list else column)}, {part}) > 0"
            tests.append(
                f"EXISTS (SELECT 1 FROM json_each({column}) WHERE {found})" if field.is_list else found
            )
    return Search(f"({' OR '.join(tests) or '0'})")


def _full_text(sight: CallerSight, collection: Collection, names: list[str], terms: list[str]) -> Search:
    """Every term must begin a word in some field."""
    terms = [term for term in terms if words(term)]
    if not names or not terms:
        return Search("0")
    table, bind = ddl.search_table(collection), sight.statement.bind
    grants = sight.grants(collection)
    always = [name for name in names if all(grant.covers(name) for grant in grants)]

    def found(within: list[str], term: str) -> str:
        slots = " ".join(f"c{collection.search.index(name)}" for name in within)
        # In quotes, with its own quotes doubled, a term is only ever text to FTS5.
        query = bind(f"{{{slots}}}: {quoted(term)}*")
        return f"t._seq IN (SELECT rowid FROM {table} WHERE {table} MATCH {query})"

    conditions = []
    for term in terms:
        options = [found(always, term)] if always else []
        options += [f"{found([n], term)} AND t.{quoted(n)} IS NOT NULL" for n in names if n not in always]
        conditions.append(f"({' OR '.join(options)})")
    texts = ", ".join(f"t.{quoted(name)}" for name in names)
    return Search(" AND ".join(conditions), f"rb_rank({bind(' '.join(words(' '.join(terms))))}, {texts})")
