"""Many apps in one server: what they cost, and how traffic that is spread over them fares."""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from statistics import median, quantiles

from bench import dataset, report, wrk
from bench.dataset import PAGE, ROWS, USERS
from bench.plan import BenchError, Plan
from bench.servers import realmbase
from bench.servers.backend import Answer, Step
from bench.servers.realmbase import Realmbase

_DESCRIPTORS = 1024
_MOST_MEGABYTES, _MOST_START_SECONDS, _MOST_COLD_MS = 300, 2, 10
_SPREAD_APPS, _LEAST_SHARE = 100, 0.7


def _copies(first: Realmbase, count: int) -> list[Realmbase]:
    """Each has the first app's data, and a token of its first user."""

    def copy(number: int) -> Realmbase:
        if number % 1000 == 0:
            report.progress(f"Making app {number + 1:,} of {count:,}")
        app = first.copy(f"app{number}")
        app.tokens = [app.admin("POST", f"/users/{dataset.user(0)['id']}/tokens")["token"]]
        return app

    with ThreadPoolExecutor(4) as threads:
        return list(threads.map(copy, range(count)))


def _many(plan: Plan) -> None:
    data = plan.folder / "many"
    with realmbase.start(data, workers=2) as first:
        first.seed(PAGE * USERS)
        requests = [app.page(0) for app in _copies(first, plan.apps)]
    os.sync()  # or the disk would still be busy with the copies
    expected = Answer([dataset.post(n) for n in range(0, PAGE * USERS, USERS)], PAGE)
    with realmbase.start(data, descriptors=_DESCRIPTORS) as server:
        times = []
        for request in requests:
            began = time.perf_counter()
            found = server.answer(request)
            times.append((time.perf_counter() - began) * 1000)
            if found != expected:
                raise BenchError(f"{request.path} gave the wrong answer: {found}")
        # With every connection on another app, so that many open and close at once.
        rate = wrk.measure(server.client.port, requests, plan.seconds).per_second
        megabytes, ready, cold = _peak_megabytes(server.pid), server.ready_seconds, median(times)
    rows = [
        ["Peak resident memory", f"{megabytes:.0f} MB", _under(megabytes, _MOST_MEGABYTES, "MB")],
        ["From start to ready", f"{ready:.2f} s", _under(ready, _MOST_START_SECONDS, "s")],
        ["Median cold request", f"{cold:.1f} ms", _under(cold, _MOST_COLD_MS, "ms")],
        ["p99 cold request", f"{quantiles(times, n=100)[-1]:.1f} ms", ""],
        [f"Cold requests on {wrk.CONNECTIONS} connections", f"{rate:,.0f}/s", ""],
    ]
    title = f"{plan.apps:,} apps, one worker, {_DESCRIPTORS:,} descriptors"
    report.table(title, ["Measure", "Figure", "Target"], rows)


def _under(figure: float, most: int, unit: str) -> str:
    return report.verdict(f"under {most} {unit}", figure < most)


def _peak_megabytes(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM:")) * 1024 / 1e6


_OWN_POSTS = [post * USERS for post in dataset.scattered(ROWS // USERS, ROWS // USERS)]


def _get(app: Realmbase, n: int) -> Step:
    post = _OWN_POSTS[n % len(_OWN_POSTS)]
    return app.get(post), Answer([dataset.post(post)])


def _list(app: Realmbase, n: int) -> Step:
    return app.page(0), Answer([dataset.post(p) for p in range(0, PAGE * USERS, USERS)], ROWS // USERS)


def _mix(app: Realmbase, n: int) -> Step:
    # Odd posts are written and even ones read, so that each answer is known.
    post = _OWN_POSTS[n % len(_OWN_POSTS)] // (2 * USERS) * 2 * USERS
    if n % 10:
        return app.get(post), Answer([dataset.post(post)])
    change = {"views": 1000 + n}
    return app.update(post + USERS, change), Answer([dataset.post(post + USERS) | change])


_WORK: dict[str, Callable[[Realmbase, int], Step]] = {
    "Get": _get,
    "List of 30 with count": _list,
    "90% gets, 10% updates": _mix,
}


def _spread(plan: Plan) -> None:
    data, rows = plan.folder / "spread", []
    with realmbase.start(data, workers=2) as first:
        first.seed(ROWS)
        tokens = [app.tokens for app in _copies(first, _SPREAD_APPS)]
    # The mix goes last, since it changes what the others read.
    for (title, step), workers in product(_WORK.items(), plan.workers):
        with realmbase.start(data, workers) as first:
            apps = [first.other_app(f"app{number}") for number in range(_SPREAD_APPS)]
            for app, own in zip(apps, tokens, strict=True):
                app.tokens = own
            # The stride gives each app every kind of request.
            spread = [step(apps[(n + n // _SPREAD_APPS) % _SPREAD_APPS], n) for n in range(2 * ROWS)]
            loads = [first.checked([step(apps[0], n) for n in range(2 * ROWS)]), first.checked(spread)]
            port = first.client.port
            runs = [[wrk.measure(port, load, plan.seconds) for load in loads] for _ in range(plan.runs)]
        one, many = (wrk.medians(side).per_second for side in zip(*runs, strict=True))
        verdict = report.verdict(f"{_LEAST_SHARE:.0%}", many >= _LEAST_SHARE * one)
        rows.append([title, str(workers), f"{one:,.0f}", f"{many:,.0f}", f"{many / one:.0%}", verdict])
    header = ["Work", "Workers", "One app /s", f"{_SPREAD_APPS} apps /s", "Share", "Target"]
    report.table("Traffic spread over apps", header, rows)


SCENARIOS = {"many": _many, "spread": _spread}


def run(plan: Plan) -> None:
    for name in plan.scenarios:
        SCENARIOS[name](plan)
