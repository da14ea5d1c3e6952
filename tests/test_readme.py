import json
import os
import re
import subprocess

import pytest

from tests.support.server import ROOT, RunningServer


@pytest.mark.parametrize("workers", [1, 2])
def test_the_walkthrough_does_what_it_says(tmp_path, workers):
    script = re.search(r"## Walkthrough.*?```bash\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    with RunningServer(tmp_path / "data", workers=workers) as server:
        env = {"URL": server.url, "PATH": os.environ["PATH"]}
        done = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", script], env=env, capture_output=True, text=True
        )
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    assert re.findall(r"event: (\w+)", done.stdout) == ["ready", "record_created"]
    assert "Not for you" not in done.stdout
    assert [note["fields"] for note in json.loads(done.stdout.splitlines()[-1])["items"]] == [
        {"text": "Hello"}
    ]
