"""Links between records."""

from typing import Any, ClassVar

from realmbase.schema.fields.text import Textual
from realmbase.schema.names import RECORD_ID


class RelationField(Textual, frozen=True, kw_only=True):
    """One id under a foreign key; with `many` a list of them; with `via` the records that point here.

    A `many` list is kept in the row, which makes reading it free, and triggers mirror it into a
    junction table that holds the foreign keys and the index from the other side. A `via` field's
    column is only a placeholder for field permissions to mask: its value is read from the target.
    """

    kind: ClassVar[str] = "relation"
    aliases: ClassVar[tuple[str, ...]] = ("reference",)

    target: str
    cascade_delete: bool = False
    many: bool = False
    via: str | None = None

    @property
    def is_list(self) -> bool:
        return self.many or self.via is not None

    def parse_item(self, value: Any) -> str:
        if not isinstance(value, str) or not RECORD_ID.fullmatch(value):
            raise ValueError(f"must be the id of a record in {self.target}")
        return value

    def check_options(self) -> None:
        constrained = self.required or self.cascade_delete or self.default or self.min or self.max
        if self.via is not None and constrained:
            raise ValueError(f"a via field takes no constraints; set them on {self.target}.{self.via}")


class AccountField(RelationField, frozen=True, kw_only=True):
    """Names an account of any auth collection, so no foreign key holds it. Paths follow it into `users`."""
