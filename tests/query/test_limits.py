"""Filters work right up to each limit, as a query and as a rule, and are refused past it."""

import json

import pytest

STEPS = "up.up.up.up.up.up"
DOWN = ".".join(["nodes_via_up"] * 6)


@pytest.fixture(scope="module")
def chain(module_app):
    """Seven nodes, each below the one before."""
    up = {"kind": "relation", "target": "nodes"}
    fields = {"n": "integer", "b": "bool", "j": "json", "up": up, "ups": up | {"many": True}}
    module_app.collection("nodes", fields)
    for n in range(7):
        above = {"up": f"{n - 1}", "ups": [f"{n - 1}"]} if n else {}
        module_app.create("nodes", {"id": f"{n}", "n": n, "b": True, "j": {"a": [n]}, **above})
    return module_app


def nested(leaf, levels=64, form="n >= 0 && (n < 0 || {})"):
    for _ in range(levels):
        leaf = form.format(leaf)
    return leaf


def nested_json(document, levels):
    for level in range(levels):
        document = {"_and": [{"b": True}, document]} if level % 2 else {"_or": [{"b": False}, document]}
    return document


def through(name, document):
    for _ in range(6):
        document = {name: document}
    return document


def filled(term, glue, last):
    """Exactly 16 KB."""
    return ((term + glue) * ((16384 - len(last)) // len(term + glue)) + last).ljust(16384)


WITHIN = {
    "levels": (nested("n = 6"), "6"),
    "negations": (nested("n = 6", form="!(n < 0 || b && {})"), "6"),
    "wide levels": (nested("n = 6", form="b&&" * 30 + "(" + "n<0||" * 20 + "{})"), "6"),
    "steps": (f"{STEPS}.n = 0", "6"),
    "steps back": (f"{DOWN}.n ?= 6", "0"),
    "levels and steps": (nested(f"{STEPS}.n = 0"), "6"),
    "levels and all of many": (nested("ups.ups.ups.ups.ups.ups.j.a:each = 0"), "6"),
    "levels and one row": (nested(f"{DOWN}.n ?= 6 && {DOWN}.j.a ?= 6"), "0"),
    "json levels": (json.dumps(nested_json({"n": 6}, 64)), "6"),
    "json levels and steps": (json.dumps(nested_json(through("nodes_via_up", {"n": 6}), 58)), "0"),
    "json steps and levels": (json.dumps(through("nodes_via_up", nested_json({"n": 6}, 58))), "0"),
    "json levels and many": (json.dumps(nested_json(through("ups", {"n": 0}), 58)), "6"),
    "most terms": (filled("b", "&&", "n=6"), "6"),
    "most options": (filled("n=9", "||", "n=6"), "6"),
    "most relations": (filled("up.n=9", "||", "n=6"), "6"),
    "longest list": ('{"n":{"_in":[' + "".join(f"{n}," for n in range(7, 3490)) + "6]}}", "6"),
}


@pytest.mark.parametrize("name", WITHIN)
def test_within_the_limits(chain, name):
    source, expected = WITHIN[name]
    chain.allow("nodes", {"list": "n >= 0"})
    assert chain.ids("nodes", filter=source) == chain.guest.ids("nodes", filter=source) == [expected]
    chain.allow("nodes", {"list": source})
    assert chain.guest.ids("nodes") == [expected]
    assert chain.guest.ids("nodes", filter="up.n = null && nodes_via_up:length = 0") == [expected]


PAST = {
    "bytes": (filled("b", "&&", "b") + " ", "limits.filter_bytes"),
    "bytes, not characters": ("id = '" + "é" * 8192 + "'", "limits.filter_bytes"),
    "levels": (nested("b", 65), "limits.filter_depth"),
    "only parentheses": ("(" * 16000, "limits.filter_depth"),
    "json levels": (json.dumps(nested_json({"n": 6}, 65)), "limits.filter_depth"),
    "only brackets": ('{"a":' + "[" * 16000, "levels deep"),
    "steps": (f"up.{STEPS}.n = 0", "limits.relation_steps"),
    "json steps": (json.dumps({"up": through("up", {"n": 0})}), "limits.relation_steps"),
}


@pytest.mark.parametrize("name", PAST)
def test_past_the_limits(chain, name):
    source, words = PAST[name]
    assert words in chain.page("nodes", 400, filter=source)["message"]


def test_a_long_rule_is_not_copied_into_every_term_of_a_long_filter(chain):
    chain.allow("nodes", {"list": filled("n>9", "||", "b")})
    assert "too complex" in chain.guest.page("nodes", 400, filter=filled("up.n>9", "||", "b"))["message"]
