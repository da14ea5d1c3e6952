"""How much longer a user takes to find their own objects among many than among few."""

from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import urlencode

from bench import dataset, report
from bench.client import Request
from bench.dataset import PAGE, ROWS, USERS, Fields
from bench.plan import BenchError, Plan
from bench.servers import realmbase
from bench.servers.backend import BATCH, Answer, Step
from bench.suites import scale

_STRANGERS = 5000


class Scenario(NamedTuple):
    title: str
    query: dict[str, str]
    #: What it gives of a user's objects, which come oldest first.
    chosen: Callable[[list[Fields]], list[Fields]]


SCENARIOS = {
    "own": Scenario("One's 30 objects, with their count", {}, lambda own: own),
    "filter": Scenario(
        "The same, filtered and sorted on data",
        {"filter": "data.rank >= 10", "sort": "-data.rank"},
        lambda own: own[10:][::-1],
    ),
}


def _object(number: int, rows: int) -> Fields:
    """The users' objects are spread evenly among the others."""
    place, between = divmod(number, rows // (USERS * PAGE))
    rank, user = divmod(place, USERS)
    if not between and rank < PAGE:
        table, reader = "note", f"team{user}" if rank % 2 else dataset.user(user)["id"]
    elif number % 10 == 1:
        table, reader = "notice", "any"
    else:
        table, reader = "note", f"stranger{number % _STRANGERS}"
    data = {"rank": rank, "text": f"Some text for object {number}. " * 4}
    return {"id": f"{table}_{number:09}", "table": table, "data": data, "readers": [reader]}


class _Objects(realmbase.Realmbase):
    def fields(self, record: Any) -> Fields:
        return {name: record[name] for name in ("id", "table", "data", "readers")}

    def seed(self, rows: int) -> None:
        self.define()
        self.admin("PATCH", "/settings", {"objects.enabled": True})
        self.insert("users", [dataset.user(number) for number in range(USERS)])
        for user in range(USERS):
            self.admin("POST", "/organizations", {"id": f"team{user}", "name": f"Team {user}"})
            self.admin("POST", f"/organizations/team{user}/members", {"user": dataset.user(user)["id"]})
        for start in range(0, rows, BATCH):
            if start % 100_000 == 0:
                report.progress(f"Loading object {start + 1:,} of {rows:,}")
            self.insert("daas_objects", [_object(n, rows) for n in range(start, min(start + BATCH, rows))])
        others = Request("GET", f"{self.base}/objects/note/{_object(0, rows)['id']}", self.tokens[1])
        if self.client.reply(others).status_code != 403:
            raise BenchError("One user was not refused another's object.")

    def steps(self, scenario: Scenario, rows: int) -> list[Step]:
        path, apart = f"{self.base}/objects/note?{urlencode(scenario.query)}", rows // (USERS * PAGE)
        steps = []
        for user, token in enumerate(self.tokens):
            found = scenario.chosen([_object((rank * USERS + user) * apart, rows) for rank in range(PAGE)])
            steps.append((Request("GET", path, token), Answer(found, len(found))))
        return steps


def run(plan: Plan) -> None:
    with realmbase.start(plan.folder / "data") as server:
        apps = [
            (_Objects(server.client, server.pid, server.admin_token, name), rows)
            for name, rows in (("small", ROWS), ("large", plan.rows))
        ]
        for app, rows in apps:
            app.seed(rows)
        lines = []
        for name in plan.scenarios:
            loads = [app.checked(app.steps(SCENARIOS[name], rows)) for app, rows in apps]
            lines.append(scale.compared(plan, server.client.port, SCENARIOS[name].title, loads))
    scale.print_table(plan, "Objects, median time", lines)
