"""The pins agree with pyproject.toml. If they do not, run scripts/lock."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.server import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = [text for extra in PROJECT["optional-dependencies"].values() for text in extra]


def pins(name):
    lines = (ROOT / "requirements" / f"{name}.txt").read_text().splitlines()
    assert [line for line in lines if not re.fullmatch(r"[a-z0-9-]+==[\w.]+", line)] == []
    return dict(line.split("==") for line in lines)


@pytest.mark.parametrize(("name", "extras"), [("runtime", []), ("dev", EXTRAS)])
def test_the_pins_cover_the_dependencies(name, extras):
    pinned = pins(name)
    for needed in map(Requirement, PROJECT["dependencies"] + extras):
        version = pinned.get(canonicalize_name(needed.name))
        assert version and version in needed.specifier, f"{name}.txt does not meet {needed}: run scripts/lock"


def test_the_versions_that_ship_are_those_that_are_tested():
    assert pins("runtime").items() <= pins("dev").items()
