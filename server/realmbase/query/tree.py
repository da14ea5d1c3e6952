"""The expression tree. It knows no schema: names mean something only when it is compiled."""

import typing
from dataclasses import dataclass, field
from enum import Enum

#: Where a name was written: an offset into filter text, or the keys that lead to it in JSON.
Position = int | tuple[str | int, ...] | None

Root = typing.Literal["row", "collection", "auth", "body", "query", "headers", "method"]
Modifier = typing.Literal["isset", "changed", "length", "each", "lower"]
Operator = typing.Literal[
    "=", "<", "<=", ">", ">=", "contains", "starts_with", "ends_with", "regex", "in", "null", "empty"
]


class Quantifier(Enum):
    """How a comparison treats many values."""

    ALL = "all"
    #: At least one. A JSON value that turns out to be an array counts as many values.
    ANY = "any"
    #: At least one, of what the schema declares to be many.
    SOME = "some"


@dataclass(frozen=True)
class Step:
    name: str
    at: Position = None


@dataclass(frozen=True)
class Path:
    root: Root
    steps: tuple[Step, ...]
    modifier: Modifier | None = None
    #: Tells two uses of one `@collection` apart.
    alias: str = ""

    @classmethod
    def of(cls, dotted: str, root: Root = "row") -> "Path":
        return cls(root, tuple(map(Step, dotted.split("."))))

    def __str__(self) -> str:
        prefix = {"row": (), "collection": ("@collection",)}.get(self.root, ("@request", self.root))
        return ".".join([*prefix, *(step.name for step in self.steps)])[:200]


@dataclass(frozen=True, eq=False)
class Literal:
    value: str | int | float | bool | None
    #: If the text had an unescaped `%`: the plain pieces around each one.
    pieces: tuple[str, ...] | None = None
    #: Text from a place that has no types, so that `5` may also mean the number in a JSON value.
    untyped: bool = False


@dataclass(frozen=True)
class Literals:
    items: tuple[Literal, ...]


@dataclass(frozen=True)
class Moment:
    """A time macro, or the present moved by so many months and seconds."""

    name: str
    months: int = 0
    seconds: float = 0


Operand = Path | Literal | Moment


@dataclass(frozen=True)
class Compare:
    op: Operator
    left: Operand
    right: Operand | Literals = field(default_factory=lambda: Literal(None))
    quantifier: Quantifier = Quantifier.ALL
    negated: bool = False
    ignore_case: bool = False


@dataclass(frozen=True)
class And:
    items: tuple["Node", ...]


@dataclass(frozen=True)
class Or:
    items: tuple["Node", ...]


@dataclass(frozen=True)
class Not:
    item: "Node"


@dataclass(frozen=True)
class Some:
    """One row at the end of a to-many path satisfies `item`. For any other path, just `item`."""

    path: Path
    item: "Node"


Node = Compare | And | Or | Not | Some


def all_of(items: typing.Sequence[Node]) -> Node:
    return items[0] if len(items) == 1 else And(tuple(items))


def any_of(items: typing.Sequence[Node]) -> Node:
    return items[0] if len(items) == 1 else Or(tuple(items))
