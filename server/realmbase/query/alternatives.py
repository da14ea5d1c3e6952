"""Several conditions of which one has to hold, with what they share said once.

Policies often repeat a term, such as the caller's organization. SQLite does not factor it out of an OR:
it searches once for each branch and sorts the lot. Nor does it see that a column is shown on every row
that passes, and so could be ordered by its index.
"""

import re
from collections.abc import Iterable, Sequence

from realmbase.query.logic import Sql, chain

#: Quoted names and text are matched so as to be passed over.
_ALIAS = re.compile(r"""("[^"]*"|'[^']*')|\bt[0-9]+\b""")
#: Comparing each with each is not worth it beyond this many.
_MOST_COMPARED = 32

_Option = frozenset[str]


def _meaning(sql: Sql) -> str:
    """The same for two terms that differ only in what they call the tables of their own subqueries."""
    seen: dict[str, str] = {}
    return _ALIAS.sub(lambda found: found[1] or seen.setdefault(found[0], f"t{len(seen)}"), sql.text)


class Alternatives:
    """Each option is terms that must all hold. They may name an outer row, but by no numbered alias."""

    def __init__(self, options: Sequence[Sequence[Sql]]) -> None:
        self._terms: dict[str, Sql] = {}
        self._options: list[_Option] = []
        for terms in options:
            keyed = {_meaning(term) if len(options) > 1 else term.text: term for term in terms}
            self._terms |= keyed
            self._options.append(frozenset(keyed))
        self._weakest = _weakest(self._options)
        self._shared = frozenset.intersection(*self._weakest) if options else frozenset[str]()
        self._order = {key: place for place, key in enumerate(self._terms)}
        self._among: dict[tuple[int, ...], Sql | None] = {}
        terms, rest = self._sql_of(self._shared), self._either(self._weakest)
        #: None if that is always so.
        self.any_holds = chain([*terms, rest] if rest else terms, "AND") if terms or rest else None

    def among(self, places: tuple[int, ...]) -> Sql | None:
        """On a row where any option holds: whether one of these does. None if one always does."""
        if places not in self._among:
            some = _weakest(self._options[place] for place in places)
            self._among[places] = None if set(self._weakest) <= set(some) else self._either(some)
        return self._among[places]

    def _either(self, options: Sequence[_Option]) -> Sql | None:
        rests = [option - self._shared for option in options]
        return chain([chain(self._sql_of(rest), "AND") for rest in rests], "OR") if all(rests) else None

    def _sql_of(self, option: _Option) -> list[Sql]:
        return [self._terms[key] for key in sorted(option, key=self._order.__getitem__)]


def _weakest(options: Iterable[_Option]) -> list[_Option]:
    """Less those that hold only where another does."""
    distinct = list(dict.fromkeys(options))
    if len(distinct) > _MOST_COMPARED:
        return distinct
    return [option for option in distinct if not any(other < option for other in distinct)]
