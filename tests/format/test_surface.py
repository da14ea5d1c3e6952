"""A program that was written against a released version keeps working."""

import pytest

from tests.format import freeze, surface


def test_nothing_public_has_gone(app):
    promised = surface.STORED.read_text().splitlines()
    kinds = {"route", "setting", "command", "variable", "python", "hook", "client.js", "mcp"}
    assert {line.split()[0] for line in promised} == kinds
    broken = surface.broken(promised, surface.present(app))
    assert not broken, "Released programs rely on these. Keep them beside the new ones:\n" + "\n".join(broken)


def test_additions_pass_unless_they_are_required():
    promised = ["setting a", "mcp b needs: x y"]
    assert surface.broken(promised, ["setting a", "setting new", "mcp b needs: x"]) == []
    assert surface.broken(promised, ["setting renamed", "mcp b needs: x y z"]) == promised


def test_the_generator_does_not_overwrite_unasked(capsys):
    with pytest.raises(SystemExit):
        freeze.main([])
    assert "give --overwrite" in capsys.readouterr().err
