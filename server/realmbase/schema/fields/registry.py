"""The field kinds by name. A new kind is one class and one line here."""

from typing import Any

import msgspec

from realmbase import wire
from realmbase.errors import shown
from realmbase.schema.fields import file, numbers, parties, relation, structured, temporal, text
from realmbase.schema.fields.base import Field

KINDS: tuple[type[Field], ...] = (
    text.TextField,
    text.EmailField,
    text.UrlField,
    text.UuidField,
    text.SelectField,
    text.BinaryField,
    text.HashField,
    numbers.NumberField,
    numbers.IntegerField,
    numbers.BigIntegerField,
    numbers.DecimalField,
    numbers.BoolField,
    temporal.DateTimeField,
    temporal.DateField,
    temporal.TimeField,
    structured.JsonField,
    structured.ObjectField,
    structured.ArrayField,
    structured.CsvField,
    structured.ComputedField,
    relation.RelationField,
    parties.PartiesField,
    file.FileField,
)

_BY_NAME = {name: kind for kind in KINDS for name in (kind.kind, *kind.aliases)}


def field_from(definition: dict[str, Any]) -> Field:
    """A checked field from its JSON definition. Raises ValueError."""
    options = {key: value for key, value in definition.items() if value is not None}
    name = options.pop("kind", None)
    kind = _BY_NAME.get(name) if isinstance(name, str) else None
    if kind is None:
        known = ", ".join(kind.kind for kind in KINDS if kind.kind not in ("computed", "parties"))
        if name is None:
            raise ValueError(f'needs a "kind", one of {known}')
        raise ValueError(f"kind must be one of {known}, not {shown(name)}")
    try:
        field = msgspec.convert(options, kind)
    except msgspec.ValidationError as error:
        raise ValueError(f"is not a valid {kind.kind} field: {wire.explain(error, kind)}") from None
    field.check_definition()
    return field
