"""The pins agree with pyproject.toml. If they do not, run scripts/lock."""

import re
import subprocess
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


def test_the_image_takes_every_extra_that_a_server_can_use_and_refuses_a_misspelt_one():
    guard = re.search(r"^RUN (for extra.*?done)$", (ROOT / "Dockerfile").read_text(), re.S | re.M)[1]

    def status(extras):
        return subprocess.run(["sh", "-c", guard], env={"EXTRAS": extras}, capture_output=True).returncode

    every = ",".join(PROJECT["optional-dependencies"].keys() - {"dev", "bench"})
    assert [status(extras) for extras in ("", every, "s3,replicas")] == [0, 0, 1]


def test_the_build_is_sent_all_that_it_copies():
    copies = re.findall(r"^COPY (?!--from)(.+) \S+$", (ROOT / "Dockerfile").read_text(), re.M)
    sent = re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.M)
    assert sorted(" ".join(copies).split()) == sorted(sent)
