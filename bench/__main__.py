"""The command line."""

import signal
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from bench import dataset, report, wrk
from bench.plan import BenchError, Plan
from bench.suites import SUITES

# Not the system's temporary folder, which is often in memory, where a flush costs nothing.
_BUILD = Path(__file__).parents[1] / "build"
_CHOICES = "; ".join(f"{name} ({', '.join(suite.SCENARIOS)})" for name, suite in SUITES.items())

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def main(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SUITE[.SCENARIO]]...", help=f"By default all of: {_CHOICES}."),
    ] = None,
    workers: Annotated[
        list[int] | None,
        typer.Option(min=1, max=256, help="Repeat it to report several. By default 1 and 2."),
    ] = None,
    seconds: Annotated[int, typer.Option(min=1, max=600, help="The length of each timed run.")] = 5,
    runs: Annotated[int, typer.Option(min=1, max=99, help="Runs to take each median of.")] = 3,
    rows: Annotated[
        int, typer.Option(min=dataset.ROWS, help="The large size in `scale`, `objects` and `transfer`.")
    ] = 1_000_000,
    apps: Annotated[int, typer.Option(min=100, help="The number of apps in `apps.many`.")] = 10_000,
    chart: Annotated[Path | None, typer.Option(help="An SVG file to draw `throughput` in.")] = None,
    folder: Annotated[
        Path, typer.Option("--dir", show_default="build/", help="A folder on the disk to measure.")
    ] = _BUILD,
) -> None:
    """Measure Realmbase. Markdown tables go to standard output, and progress to standard error."""
    # Leaving by an exception stops the servers and removes their data.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    counts = tuple(dict.fromkeys(workers or (1, 2)))
    try:
        chosen = _chosen(names or list(SUITES))
        wrk.require()
        folder.mkdir(parents=True, exist_ok=True)
        report.conditions(seconds, runs)
        for name, scenarios in chosen.items():
            with tempfile.TemporaryDirectory(prefix="bench-", dir=folder.resolve()) as own:
                SUITES[name].run(Plan(Path(own), counts, seconds, runs, rows, apps, chart, scenarios))
    except (BenchError, OSError) as error:
        sys.exit(f"The benchmark FAILED. {error}")


def _chosen(names: list[str]) -> dict[str, tuple[str, ...]]:
    chosen: dict[str, tuple[str, ...]] = {}
    for name in names:
        suite, _, scenario = name.partition(".")
        if suite not in SUITES or (scenario and scenario not in SUITES[suite].SCENARIOS):
            raise BenchError(f"There is no suite or scenario {name!r}. Choose from: {_CHOICES}.")
        added = [scenario] if scenario else SUITES[suite].SCENARIOS
        chosen[suite] = tuple(dict.fromkeys([*chosen.get(suite, ()), *added]))
    return chosen


app(prog_name="scripts/bench")
