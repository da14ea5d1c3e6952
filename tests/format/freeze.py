"""Writes what later versions are held to: `python -m tests.format.freeze [--overwrite] [--only PART]`."""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

from tests.format import dump, sample, surface
from tests.support.backups import run
from tests.support.server import RunningServer


def _write_dump(work: Path):
    data, draft = work / "data", work / "draft"
    keys, answers = sample.build(data)
    dump.save(data, draft / "data")
    run("backup", draft / "backup.tar.gz", "--data", data)
    (draft / "keys.json").write_text(json.dumps(keys, indent=1) + "\n")
    lines = ",\n".join(f"{json.dumps(path)}: {json.dumps(answer)}" for path, answer in answers.items())
    (draft / "answers.json").write_text(f"{{\n{lines}\n}}\n")
    shutil.rmtree(dump.STORED, ignore_errors=True)
    shutil.copytree(draft, dump.STORED)


def _write_surface(work: Path):
    with RunningServer(work / "empty") as server:
        lines = surface.present(server.master().new_realm().new_app())
    surface.STORED.write_text("\n".join(lines) + "\n")


def main(args=None):
    parts = {"dump": (dump.STORED, _write_dump), "surface": (surface.STORED, _write_surface)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--overwrite", action="store_true", help="replace what is stored")
    parser.add_argument("--only", choices=parts)
    options = parser.parse_args(args)
    chosen = [parts[options.only]] if options.only else parts.values()
    for path, _ in chosen:
        if path.exists() and not options.overwrite:
            parser.error(
                f"{path.name} exists, and a released one must stay. To replace it, give --overwrite."
            )
    with tempfile.TemporaryDirectory() as work:
        for path, write in chosen:
            write(Path(work))
            print(f"Wrote {path}")


if __name__ == "__main__":
    main()
