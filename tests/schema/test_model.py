"""Random schema changes and writes, against a model that knows a field by its number, not its name."""

import random
from copy import deepcopy

import pytest

NAMES = ["a", "b", "A", "order", "value", "rank"]
TAGS = ["1", "2", "3"]
KINDS = {
    "text": {"kind": "text"},
    "int": {"kind": "integer"},
    "decimal": {"kind": "decimal"},
    "csv": {"kind": "csv"},
    "one": {"kind": "relation", "target": "tags"},
    "many": {"kind": "relation", "target": "tags", "many": True},
}
COMPARES_AS = {
    "text": "text",
    "one": "text",
    "int": "number",
    "decimal": "number",
    "csv": "list",
    "many": "list",
}


def on_wire(kind, value):
    """Every value is a digit, "x" or None, and each kind has its own way of holding it."""
    if kind in ("csv", "many"):
        return [] if value is None else [value]
    return int(value) if kind == "int" and value in (*TAGS, "4") else value


def fits(field, value):
    if value is None:
        return not field["required"]
    if field["kind"] in ("one", "many"):
        return value in TAGS
    return value != "x" or field["kind"] in ("text", "csv")


def is_sound(fields, rows):
    for number, field in fields.items():
        values = [row[number] for row in rows.values()]
        present = [value for value in values if value is not None]
        if not all(fits(field, v) for v in values) or (field["unique"] and len(set(present)) < len(present)):
            return False
    return True


class Model:
    def __init__(self, app, seed):
        self.app, self.random, self.steps = app, random.Random(seed), 0
        self.fields, self.rows, self.ruled = {}, {}, None
        app.collection("tags")
        app.fill("tags", [{"id": tag} for tag in TAGS])
        app.collection("c")

    def value(self):
        return self.random.choice([*TAGS, *TAGS, None, None, "4", "x"])

    def write(self):
        record = self.random.choice("pqrs")
        sent = {number: self.value() for number in self.fields}
        body = {self.fields[n]["name"]: on_wire(self.fields[n]["kind"], v) for n, v in sent.items()}
        operation = {"action": "upsert", "collection": "c", "id": record, "fields": body}
        reply = self.app.send("POST", "/batch", {"operations": [operation]})
        allowed = is_sound(self.fields, self.rows | {record: sent})
        assert reply.status_code in ((200,) if allowed else (400, 409)), reply.text
        if allowed:
            self.rows[record] = sent

    def delete(self):
        if self.rows:
            record = self.random.choice(list(self.rows))
            self.app.remove("c", record)
            del self.rows[record]

    def set_rule(self):
        self.ruled = self.random.choice([None, *self.fields])
        self.app.allow("c", {"list": f"{self.fields[self.ruled]['name']} ?= 1" if self.ruled else "admin"})

    def alter(self):
        pick, chance = self.random.choice, self.random.random
        fields = {number: dict(field) for number, field in self.fields.items() if chance() > 0.1}
        rows = deepcopy(self.rows)
        if len(fields) < 4 and chance() < 0.6:
            default = pick([None, "1"])
            fields[self.steps] = {"kind": pick(list(KINDS)), "required": False, "unique": False}
            fields[self.steps]["default"] = default
            for row in rows.values():
                row[self.steps] = default
        names = list({name.lower(): name for name in self.random.sample(NAMES, len(NAMES))}.values())
        sent, search, indexes = [], [], []
        for (number, field), name in zip(fields.items(), names, strict=False):
            kind = field["kind"] = pick(list(KINDS)) if chance() < 0.25 else field["kind"]
            is_list = COMPARES_AS[kind] == "list"
            field["name"] = name
            field["required"] ^= chance() < 0.15
            field["unique"] = not is_list and field["unique"] ^ (chance() < 0.15)
            default = field["default"] and on_wire(kind, field["default"])
            source = self.fields.get(number, {}).get("name")
            sent.append(field | KINDS[kind] | {"default": default, "renamed_from": source})
            search += [name] * (kind in ("text", "csv") and chance() < 0.5)
            indexes += [{"fields": [f"-{name}"]}] * (not is_list and chance() < 0.3)
        dropped = {self.fields[number]["name"] for number in self.fields.keys() - fields.keys()}
        if self.steps in fields and fields[self.steps]["name"] in dropped:
            return  # a field that is sent under its old name is kept, not dropped and added
        allowed = is_sound(fields, rows) and self.keeps_rule(fields)
        self.app.alter("c", sent, 200 if allowed else 409, confirm=True, search=search, indexes=indexes)
        if allowed:
            self.fields, self.rows = fields, rows
            if search:
                searched = [number for number, field in fields.items() if field["name"] in search]
                found = [record for record, row in rows.items() if "2" in map(row.get, searched)]
                assert sorted(self.app.ids("c", search="2")) == sorted(found)

    def keeps_rule(self, fields):
        return not self.ruled or (
            self.ruled in fields
            and COMPARES_AS[fields[self.ruled]["kind"]] == COMPARES_AS[self.fields[self.ruled]["kind"]]
        )

    def compare(self):
        assert {record["id"]: record["fields"] for record in self.app.page("c")["items"]} == {
            record: {field["name"]: on_wire(field["kind"], row[n]) for n, field in self.fields.items()}
            for record, row in self.rows.items()
        }
        if self.ruled:
            assert self.app.guest.ids("c") == [
                record for record, r in self.rows.items() if r[self.ruled] == "1"
            ]


@pytest.mark.parametrize("seed", range(4))
def test_changes_and_writes_agree_with_the_model(app, check_file, seed):
    model = Model(app, seed)
    for model.steps in range(1, 100):
        model.random.choice([*[model.alter] * 4, *[model.write] * 5, model.delete, model.set_rule])()
        model.compare()
    check_file(app)
