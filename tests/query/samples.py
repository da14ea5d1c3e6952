"""Random rows and filters over the model's schema. Few distinct values, so that comparisons often hold."""

import json

from tests.query.model import FIELDS, RELATIONS, Column

POOLS = {
    "text": [None, "", "a", "A", "ab", "b", "É", "é", "a_", "a%", "%b", "0"],
    "number": [None, 0, 1, 2, -1, 1.5],
    "bool": [None, True, False],
    "decimal": [None, "9", "10", "-1.5", "0.10000000000000000001", "0.1"],
    "datetime": [None, "2026-01-01T12:00:00Z", "2026-01-01T14:00:00+02:00", "2026-01-01T13:00:00+02:00"],
    "json": [None, "", 0, 1, 1.5, False, True, "0", "a"],
}
_KEYS = [(), (), ("a",), ("0",), ("a", "0"), ("a", "a")]
_MATCHES = [
    f"_{n}{i}{w}"
    for n in ("", "n")
    for i in ("", "i")
    for w in ("eq", "contains", "starts_with", "ends_with")
]


def value(rng, kind):
    if isinstance(kind, list):
        return rng.sample(POOLS["text"][2:], rng.randrange(3))
    if kind == "json" and rng.random() < 0.5:
        items = [value(rng, kind) for _ in range(rng.randrange(3))]
        return rng.choice([items, dict(zip("a0", items, strict=False))])
    return rng.choice(POOLS[kind])


def populate(engine, rng):
    """Creates the model's collections with a few rows each, and gives those rows."""
    tables = {}
    for name, kinds in FIELDS.items():
        links = {field: (how, target) for how, target, field in RELATIONS[name].values() if how != "back"}
        fields = {field: "csv" if isinstance(kind, list) else kind for field, kind in kinds.items()}
        fields |= {
            f: {"kind": "relation", "target": t, "many": how == "many"} for f, (how, t) in links.items()
        }
        engine.collection(name, fields)
        tables[name] = []
        for number in range(12 if name in ("posts", "notes") else 5):
            row = {"id": f"{name}{number:02}", **{field: value(rng, kind) for field, kind in kinds.items()}}
            for field, (how, target) in links.items():
                ids = [other["id"] for other in tables[target]]
                row[field] = rng.sample(ids, rng.randrange(3)) if how == "many" else rng.choice([None, *ids])
            tables[name].append(row)
        engine.fill(name, tables[name])
    return tables


def _path(rng, name, favourite):
    """Paths often begin alike, so that conditions meet on the same related rows."""
    steps = []
    for n in range(rng.choice([0, 0, 1, 1, 1, 2, 3])):
        options = list(RELATIONS[name])
        steps.append(options[favourite[n] % len(options)] if rng.random() < 0.8 else rng.choice(options))
        name = RELATIONS[name][steps[-1]][1]
    field, kind = rng.choice(list(FIELDS[name].items()))
    return (*steps, field, *(rng.choice(_KEYS) if kind == "json" else ())), kind[0] if kind == [
        "text"
    ] else kind


def text_filter(rng, name, depth=3, favourite=None):
    favourite = favourite or [rng.randrange(6) for _ in range(3)]
    form = rng.choice(["and", "and", "or", "not", "compare"]) if depth else "compare"
    if depth == 1 and rng.random() < 0.2:
        (path, kind), sign = _path(rng, name, favourite), rng.choice(["=", "?="])
        return ("or", [("compare", path, sign, item) for item in rng.sample(POOLS[kind], 3)])
    if form == "not":
        return (form, text_filter(rng, name, depth - 1, favourite))
    if form != "compare":
        return (
            form,
            [text_filter(rng, name, rng.randrange(depth), favourite) for _ in range(rng.choice([2, 2, 3]))],
        )
    (path, kind), (other, other_kind) = _path(rng, name, favourite), _path(rng, name, favourite)
    signs = ["=", "=", "!=", "!=", "<", "<=", ">", ">=", *(["~", "!~"] if kind == "text" else [])]
    right = Column(other) if kind == other_kind != "json" and rng.random() < 0.6 else rng.choice(POOLS[kind])
    return (form, path, rng.choice(["", "?", "?"]) + rng.choice(signs), right)


def deep_filter(rng, name):
    node = text_filter(rng, name, 1)
    for _ in range(40):
        form = rng.choice(["and", "or", "not"])
        # Mostly a term that leaves the answer to the deep part.
        other = (
            text_filter(rng, name, 0)
            if rng.random() < 0.15
            else ("compare", ("n",), "!=" if form == "and" else "=", 7)
        )
        node = (form, node if form == "not" else [other, node])
    return node


def written(node):
    if node[0] == "not":
        return f"!({written(node[1])})"
    if node[0] != "compare":
        return (" && " if node[0] == "and" else " || ").join(f"({written(item)})" for item in node[1])
    _, path, sign, right = node
    return (
        f"{'.'.join(path)} {sign} {'.'.join(right.path) if isinstance(right, Column) else json.dumps(right)}"
    )


def json_filter(rng, name, depth=3):
    document = {}
    for _ in range(rng.choice([1, 1, 2])):
        key = rng.choice(
            [*FIELDS[name], *([*RELATIONS[name], *RELATIONS[name], "_and", "_or"] if depth else [])]
        )
        if key in FIELDS[name]:
            document[key] = _tests(rng, FIELDS[name][key])
        elif key in RELATIONS[name]:
            inner = json_filter(rng, RELATIONS[name][key][1], depth - 1)
            document[key] = rng.choice([inner, {"_some": inner}, {"_none": inner}])
        else:
            document[key] = [json_filter(rng, name, depth - 1) for _ in range(rng.choice([0, 1, 2, 2, 3]))]
    return document


def _tests(rng, kind):
    pool = POOLS["text" if isinstance(kind, list) else kind]
    options = [
        rng.choice(pool),
        {rng.choice(["_eq", "_neq", "_lt", "_lte", "_gt", "_gte"]): rng.choice(pool)},
        {rng.choice(["_in", "_nin"]): rng.sample(pool, rng.randrange(4)) * rng.choice([1] * 9 + [51])},
        {rng.choice(["_between", "_nbetween"]): rng.sample(pool, 2)},
        {rng.choice(["_null", "_nnull", "_empty", "_nempty"]): rng.random() < 0.5},
    ]
    if pool is POOLS["text"]:
        options += [{rng.choice(_MATCHES): rng.choice(pool[1:])}] * 3
    tests = rng.choice(options)
    for key in reversed(rng.choice(_KEYS) if kind == "json" else ()):
        tests = {key: tests}
    return tests
