"""The one compiler from the expression tree to SQL.

Logic has two values: SQL's NULL stands for false, and negation is `IS NOT 1`. Relations become
subqueries, never joins of the outer statement, so they cannot multiply rows.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from realmbase.errors import Invalid
from realmbase.query.predicates import Predicates
from realmbase.query.routes import Route, Router, Sight
from realmbase.query.statement import Statement
from realmbase.query.tree import And, Compare, Literal, Literals, Node, Not, Or, Path, Quantifier, Some
from realmbase.query.values import Bound, Join, Subject, Value, Values

_MIRRORED = {"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_MAX_CHAIN = 40

#: The to-many hops that a condition goes through: for each key, a route and the count of hops.
_Hops = dict[Hashable, tuple[Route, int]]


class _Sql(NamedTuple):
    text: str
    #: How many parentheses deep it goes.
    depth: int = 0
    is_or: bool = False

    def grouped(self) -> "_Sql":
        return _Sql(f"({self.text})", self.depth + 1)


class Compiler:
    def __init__(self, statement: Statement, sight: Sight, router: Router, subject: Subject) -> None:
        self._values = Values(statement, sight, router, subject)
        self._predicates = Predicates(statement)
        self._statement = statement
        self._hops_seen: dict[int, tuple[Node, _Hops, _Hops]] = {}

    def condition(self, node: Node) -> str:
        """SQL that is safe on either side of an AND."""
        sql = self._node(node, {})
        return sql.grouped().text if sql.is_or else sql.text

    def single(self, path: Path, purpose: str) -> Value:
        """A path that gives one value for each row, to sort or group by."""
        value = self._values.of(path, {})
        if value.joins or value.is_list:
            raise Invalid(f"Cannot {purpose} {path}: it has many values. Its :length has one.")
        return value

    def _node(self, node: Node, bound: Bound) -> _Sql:
        match node:
            case Compare():
                return self._compare(node, bound)
            case Not():
                return _negated(self._node(node.item, bound))
            case Or():
                return _chain([self._node(item, bound) for item in node.items], "OR")
            case And():
                return _chain([self._group(*group, bound) for group in self._groups(node, bound)], "AND")
            case Some():
                return self._some(node, bound)

    def _some(self, node: Some, bound: Bound) -> _Sql:
        route = self._values.route(node.path, into=True)
        if route is None or not route.ends_at_rows or route.hops[-1].kind == "one":
            return self._node(node.item, bound)
        own = route.key(len(route.hops))
        outer = {key: alias for key, alias in bound.items() if key != own}
        _, joins, _ = self._values.walk(route, len(route.hops), outer)
        return _exists(joins, self._node(node.item, _with(outer, joins)))

    def _hops(self, node: Node) -> tuple[_Hops, _Hops]:
        """The hops that a node's `?` comparisons go through: those outside any negation, and all."""
        if id(node) not in self._hops_seen:
            asserted: _Hops = {}
            mentioned: _Hops = {}
            if isinstance(node, Compare) and node.quantifier is Quantifier.ANY:
                paths = [side for side in (node.left, node.right) if isinstance(side, Path)]
                for route in filter(None, map(self._values.route, paths)):
                    asserted |= {route.key(count): (route, count) for count in route.to_many}
                mentioned = asserted
            elif isinstance(node, Not):
                mentioned = self._hops(node.item)[1]
            elif isinstance(node, And | Or):
                for item in node.items:
                    asserted |= self._hops(item)[0]
                    mentioned |= self._hops(item)[1]
            self._hops_seen[id(node)] = (node, asserted, mentioned)
        return self._hops_seen[id(node)][1:]

    def _groups(self, node: And, bound: Bound) -> list[tuple[list[Node], _Hops]]:
        """The terms of an AND, gathered by the related rows that they must agree on."""
        asserted = self._hops(node)[0]
        users: dict[Hashable, int] = {}
        for item in node.items:
            for key in self._hops(item)[1]:
                users[key] = users.get(key, 0) + 1
        shared = {key for key in asserted if users[key] > 1 and key not in bound}
        alone: list[tuple[list[Node], _Hops]] = []
        together: list[tuple[list[Node], _Hops]] = []
        for item in node.items:
            items, hops = [item], {key: hop for key, hop in self._hops(item)[1].items() if key in shared}
            for other in [group for group in together if group[1].keys() & hops.keys()]:
                together = [group for group in together if group is not other]
                items, hops = other[0] + items, other[1] | hops
            (together if hops else alone).append((items, hops))
        return alone + together

    def _group(self, items: list[Node], hops: _Hops, bound: Bound) -> _Sql:
        if not hops:
            return self._node(items[0], bound)
        joins: list[Join] = []
        for route, count in sorted(hops.values(), key=lambda hop: hop[1]):
            joins += self._values.walk(route, count, _with(bound, joins))[1]
        inner = _chain([self._node(item, _with(bound, joins)) for item in items], "AND")
        needed = {key for item in items if isinstance(item, Compare) for key in self._hops(item)[0]}
        if needed >= hops.keys():
            return _exists(joins, inner)
        # The terms may hold through their other branches although there is no related row.
        sources = " ".join(f"LEFT JOIN {join.source} {join.alias} ON {join.on}" for join in joins)
        return _Sql(f"EXISTS (SELECT 1 FROM (SELECT 1) {sources} WHERE {inner.text})", inner.depth + 8)

    def _compare(self, node: Compare, bound: Bound) -> _Sql:
        if (
            isinstance(node.left, Literal)
            and node.op in _MIRRORED
            and not isinstance(node.right, Literal | Literals)
        ):
            node = replace(node, op=_MIRRORED[node.op], left=node.right, right=node.left)  # type: ignore[arg-type]
        every = node.quantifier is Quantifier.ALL
        bound = {} if every else bound
        if isinstance(node.left, Literal):
            left = self._predicates.constant(node.left)
        else:
            if node.op in ("null", "empty") and (none := self._no_rows(node.left, bound)):
                return none
            left = self._values.of(node.left, bound)
        right: Value | Literal | Literals
        if isinstance(node.right, Literal | Literals):
            right = node.right
        else:
            right = self._spread(self._values.of(node.right, _with(bound, left.joins)), node)
        if indexed := self._through_junction(node, left, right):
            return indexed
        left = self._spread(left, node)
        sides = [left, right] if isinstance(right, Value) else [left]
        joins = [join for side in sides for join in side.joins]
        test = _Sql(self._predicates.holds(node, left, right), 2)
        if every and joins:
            if node.negated:
                return _negated(_exists(joins, test))
            return _chain([_exists(joins), _negated(_exists(joins, _negated(test)))], "AND")
        test = _negated(test) if node.negated else test
        test = _exists(joins, test) if joins else test
        return _chain([*(_Sql(guard) for side in sides for guard in side.guards), test], "AND")

    def _spread(self, value: Value, node: Compare) -> Value:
        maybe_list = value.json_source is not None and node.quantifier is Quantifier.ANY
        if (value.is_list or maybe_list) and node.op not in ("null", "empty"):
            return self._values.items(value)
        return value

    def _no_rows(self, operand: object, bound: Bound) -> _Sql | None:
        """`_null` and `_empty` on a one-to-many relation ask whether it has no rows."""
        route = self._values.route(operand) if isinstance(operand, Path) else None
        if route is None or not route.ends_at_rows or route.key(len(route.hops)) in bound:
            return None
        return _negated(_exists(self._values.walk(route, len(route.hops), bound)[1]))

    def _through_junction(self, node: Compare, left: Value, right: Value | Literal | Literals) -> _Sql | None:
        """ "This list holds that value", answered from the junction table's index instead of each row."""
        if left.junction is None or not left.is_list or node.quantifier is Quantifier.ALL or node.negated:
            return None
        if node.op not in ("=", "in") or (isinstance(right, Value) and not right.from_request):
            return None
        (table, row_id), alias = left.junction, self._statement.name()
        test = self._predicates.holds(node, Value(f"{alias}.target", left.type), right)
        joins = [*(right.joins if isinstance(right, Value) else ()), Join(table, alias, test)]
        guards = "".join(f" AND {guard}" for guard in right.guards) if isinstance(right, Value) else ""
        return _Sql(
            f"{row_id} IN (SELECT {alias}.owner {_from(joins)}{guards}) AND {left.sql} IS NOT NULL", 10
        )


def _with(bound: Bound, joins: Iterable[Join]) -> Bound:
    return {**bound, **{join.key: join.alias for join in joins if join.key is not None}}


def _from(joins: Sequence[Join]) -> str:
    sources = ", ".join(f"{join.source} {join.alias}" for join in joins)
    return f"FROM {sources} WHERE {' AND '.join(join.on for join in joins)}"


def _exists(joins: Sequence[Join], test: _Sql | None = None) -> _Sql:
    if test is None:
        return _Sql(f"EXISTS (SELECT 1 {_from(joins)})", 8)
    test = test.grouped() if test.is_or else test
    return _Sql(f"EXISTS (SELECT 1 {_from(joins)} AND {test.text})", test.depth + 8)


def _negated(sql: _Sql) -> _Sql:
    return _Sql(f"({sql.text}) IS NOT 1", sql.depth + 1)


def _chain(terms: list[_Sql], word: str) -> _Sql:
    """Terms joined within two limits of SQLite.

    Before 3.46 its parser has 100 stack slots, and an open parenthesis takes one at the start of a
    chain but three later in it: so the deepest term goes first. And a tree may be 1000 levels high,
    while a chain is as high as it is long: so long chains are folded.
    """
    if len(terms) < 2:
        return terms[0] if terms else _Sql("1" if word == "AND" else "0")
    terms = [term.grouped() if term.is_or and word == "AND" else term for term in terms]
    terms.sort(key=lambda term: -term.depth)
    if len(terms) > _MAX_CHAIN:
        size = max(_MAX_CHAIN, len(terms) // (_MAX_CHAIN - 2) + 1)
        rest = [_chain(terms[at : at + size], word).grouped() for at in range(1, len(terms), size)]
        terms = [terms[0], *rest]
    text = f" {word} ".join(term.text for term in terms)
    return _Sql(text, max(terms[0].depth, terms[1].depth + 2), word == "OR")
