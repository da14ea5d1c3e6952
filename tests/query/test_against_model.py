"""Compiled filters against the reference model. FILTER_ROUNDS=200 runs many more examples."""

import json
import os
import random

import pytest

from realmbase.access.caller import GUEST, SYSTEM
from tests.query import samples
from tests.query.engine import Engine
from tests.query.model import FIELDS, Model

ROUNDS = range(int(os.environ.get("FILTER_ROUNDS", "3")))


def examples(rng, count):
    """Filters in both forms, each with the model's test of a row."""
    for _ in range(count):
        name = rng.choice([*FIELDS, "posts", "posts"])
        node = samples.deep_filter(rng, name) if rng.random() < 0.05 else samples.text_filter(rng, name)
        document = samples.json_filter(rng, name)
        yield name, samples.written(node), lambda m, row, n=name, node=node: m.text(n, row, node, {})
        yield name, json.dumps(document), lambda m, row, n=name, d=document: m.document(n, row, d)


@pytest.mark.parametrize("seed", ROUNDS)
def test_a_filter_gives_the_models_rows_among_those_visible(tmp_path, seed):
    rng = random.Random(seed)
    with Engine(tmp_path) as engine:
        tables = samples.populate(engine, rng)
        for name in tables:
            engine.allow(name, "n != 1")
        visible = {name: [row for row in rows if row["n"] != 1] for name, rows in tables.items()}
        views, telling = [(SYSTEM, Model(tables)), (GUEST, Model(visible))], 0
        for name, source, matches in examples(rng, 150):
            for caller, model in views:
                expected = [row["id"] for row in model.tables[name] if matches(model, row)]
                assert engine.ids(name, source, caller) == expected, f"{name}: {source}"
                telling += 0 < len(expected) < len(model.tables[name])
        assert telling > 150


@pytest.mark.parametrize("seed", ROUNDS)
def test_a_rule_sees_every_row(tmp_path, seed):
    rng = random.Random(f"rule {seed}")
    with Engine(tmp_path) as engine:
        model = Model(samples.populate(engine, rng))
        for name, source, matches in examples(rng, 15):
            engine.allow(name, source)
            expected = [row["id"] for row in model.tables[name] if matches(model, row)]
            assert engine.ids(name, "true", GUEST) == expected, f"{name}: {source}"
