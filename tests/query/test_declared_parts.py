"""Dates and exact numbers inside objects and arrays are strings in JSON, yet compare as what they are."""

import pytest

PRICE = {"kind": "decimal", "scale": 2}
OFFER = {
    "kind": "object",
    "properties": {
        "until": {"kind": "datetime"},
        "price": PRICE,
        "serial": {"kind": "big_integer"},
        "steps": {"kind": "array", "items": PRICE},
    },
}


@pytest.fixture(scope="module")
def shop(module_app):
    lines = {"kind": "array", "items": {"kind": "object", "properties": {"price": PRICE}}}
    days = {"kind": "array", "items": {"kind": "datetime"}}
    module_app.collection("goods", {"offer": OFFER, "lines": lines, "days": days, "cost": PRICE})
    dear = {"until": "2020-01-01T05:00:00+05:00", "price": 10.5, "serial": 2**53 + 1, "steps": [20, 100]}
    cheap = {"until": "2020-01-01T01:00:00Z", "price": 9, "serial": 95, "steps": [3]}
    module_app.fill(
        "goods",
        [
            {"id": "dear", "offer": dear, "lines": [{"price": 30}], "days": ["2021-05-01"], "cost": 10},
            {"id": "cheap", "offer": cheap, "lines": [{"price": 4}], "cost": 10},
            {"id": "bare"},
        ],
    )
    return module_app


@pytest.mark.parametrize(
    ("source", "ids"),
    [
        ('offer.until = "2020-01-01T00:00:00Z"', ["dear"]),
        ('offer.until > "2020-01-01T02:30:00+02:00"', ["cheap"]),
        ("offer.until < @now", ["dear", "cheap"]),
        ("offer.price > 9", ["dear"]),
        ("offer.price != 9", ["dear", "bare"]),
        ("offer.price = null", ["bare"]),
        ("offer.price < cost", ["cheap"]),
        ("offer.serial = 9007199254740993", ["dear"]),
        ("offer.serial < 9007199254740993", ["cheap"]),
        ("offer.steps ?> 50", ["dear"]),
        ("offer.steps:each > 10", ["dear"]),
        ("offer.steps:length = 0", ["bare"]),
        ("lines.0.price > 5", ["dear"]),
        ('days ?= "2021-05-01T02:00:00+02:00"', ["dear"]),
        ('{"offer": {"price": {"_in": [9, 11]}}}', ["cheap"]),
    ],
)
def test_a_declared_part_is_filtered_as_its_kind(shop, source, ids):
    assert sorted(shop.ids("goods", filter=source)) == sorted(ids)


def test_a_literal_that_the_part_cannot_take_is_refused(shop):
    assert "must be a number" in shop.page("goods", 400, filter='offer.price > "much"')["message"]


def test_a_declared_part_sorts_and_pages_as_its_kind(shop):
    assert shop.ids("goods", sort="offer.price") == ["bare", "cheap", "dear"]
    first = shop.page("goods", sort="-offer.serial", per_page=1)
    assert shop.ids("goods", sort="-offer.serial", cursor=first["next_cursor"]) == ["cheap", "bare"]


def test_declaring_a_part_converts_its_values_and_never_changes_what_a_rule_means(app):
    app.collection("goods", {"offer": "object"}, {"list": 'offer.until > "2020"'})
    app.create("goods", {"id": "a", "offer": {"until": "2020-01-01T05:00:00+05:00"}})
    assert "list rule" in app.alter("goods", {"offer": OFFER}, 409, confirm=True)["message"]
    app.allow("goods", "admin")
    assert "confirm=drop" in app.alter("goods", {"offer": OFFER}, 409)["message"]
    app.alter("goods", {"offer": OFFER}, confirm=True)
    assert app.ids("goods", filter='offer.until = "2020-01-01"') == ["a"]
