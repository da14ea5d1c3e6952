"""The `realmbase` command, run in this process, which saves starting another."""

from typer.testing import CliRunner

from realmbase.cli import app


def run(*args, status=0, stdin=None):
    done = CliRunner().invoke(app, list(map(str, args)), input=stdin, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done
