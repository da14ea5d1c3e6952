import json

from typer.testing import CliRunner

from realmbase import cli


def test_import_and_export_beside_a_running_server(server, app, tmp_path):
    _, _, _, realm, _, app_id = app.base.split("/")
    source, target = tmp_path / "in.csv", tmp_path / "out.jsonl"
    source.write_text("Name,Day,Junk\nAnn,03/04/2026,x\n")

    def run(*args, status=0, **options):
        where = ["--data", server.data, "--realm", realm, "--app", app_id]
        result = CliRunner().invoke(cli.app, list(map(str, [*args, *where])), **options)
        assert result.exit_code == status, result.output
        return result.output

    assert "Set --date-order to dmy or mdy" in run("import", "t", source, "--create", status=1)
    options = ["--create", "--date-order", "mdy", "--columns", "Junk="]
    assert "'Day' -> day (date)" in run("import", "t", source, *options, "--dry-run")
    assert "Imported 1 record into t" in run("import", "t", source, *options)
    assert json.loads(run("import", "t", "-", "--json", input='{"name": "Bob"}'))["imported"] == 1
    assert app.values("t", "name") == ["Ann", "Bob"]
    assert "Cannot read" in run("import", "t", tmp_path / "none.csv", status=1)

    run("export", "t", target, "--filter", "name = 'Ann'", "--fields", "day")
    expected = {"id": app.ids("t")[0], "day": "2026-03-04"}
    assert json.loads(target.read_text()) == expected
    run("export", "t", target, "--filter", "nope = 1", status=1)
    assert json.loads(target.read_text()) == expected
    assert sorted(tmp_path.iterdir()) == [source, target]
