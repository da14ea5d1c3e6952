"""Kill a busy server again and again. After each kill, verify what was acknowledged and run `check`."""

import argparse
import shutil
import tempfile
from pathlib import Path

from tests.faults.harness import Trial
from tests.support.server import RunningServer


def main():
    parser = argparse.ArgumentParser("scripts/crash", description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2, help="With several, half the kills are of one.")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="realmbase-crash-"))
    print(f"The data and the log are in {folder}, which is kept if anything fails.", flush=True)
    with RunningServer(folder / "data", workers=options.workers) as server:
        trial = Trial(server, options.seed)
        for number in range(options.kills):
            trial.kill_during(number, one_worker=options.workers > 1 and number % 4 >= 2)
            trial.verify()
            print(f"Kill {number + 1}: all of {trial.total('acknowledged')} changes are there.", flush=True)
    for client in trial.clients:
        print(
            f"{type(client).__name__}: {', '.join(f'{n} {what}' for what, n in client.tally.most_common())}"
        )
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
