"""A list under three policies with field permissions, beside the same list under one rule."""

from typing import Any

from bench import dataset, report, wrk
from bench.dataset import PAGE, ROWS, USERS
from bench.plan import Plan
from bench.servers import realmbase
from bench.servers.backend import Answer, Step
from bench.servers.realmbase import Realmbase

_LEAST_SHARE = 0.5
_OWN = {"owner": {"_eq": "$CURRENT_USER"}}
_SYSTEM = ["created_at", "updated_at", "created_by"]
#: Each policy's row filter and fields. Together they show the rows that the rule does.
_POLICIES: dict[str, tuple[dict[str, Any], list[str]]] = {
    "own": (_OWN, ["title", "published", "owner", *_SYSTEM]),
    "published": (_OWN | {"published": {"_eq": True}}, ["body", "category"]),
    "popular": (_OWN | {"views": {"_gte": 100}}, ["views", "thread"]),
}

SCENARIOS = {"list": "List of 30 with count"}


def _under_policies(first: Realmbase) -> Realmbase:
    app = first.copy("policies")
    app.admin("DELETE", "/collections/posts/access_rules/list")
    for name, (rows, fields) in _POLICIES.items():
        app.admin("POST", "/policies", {"id": name, "name": name})
        permission = {"collection": "posts", "action": "read", "permissions": rows, "fields": fields}
        app.admin("POST", "/permissions", {"policy": name, **permission})
        app.admin("POST", "/access", [{"policy": name, "user": dataset.user(n)["id"]} for n in range(USERS)])
    return app


def _step(app: Realmbase, user: int, withheld: bool) -> Step:
    posts = [dataset.post(n) for n in range(user, PAGE * USERS, USERS)]
    for post in posts if withheld else ():
        post |= {} if post["published"] else dict.fromkeys(_POLICIES["published"][1])
        post |= {} if post["views"] >= 100 else dict.fromkeys(_POLICIES["popular"][1])
    return app.page(user), Answer(posts, ROWS // USERS)


def run(plan: Plan) -> None:
    data, rows = plan.folder / "data", []
    with realmbase.start(data) as first:
        first.seed(ROWS)
        apps = [(first, False), (_under_policies(first), True)]
        loads = [app.checked([_step(app, user, withheld) for user in range(USERS)]) for app, withheld in apps]
    for workers in plan.workers:
        with realmbase.start(data, workers) as server:
            port = server.client.port
            runs = [[wrk.measure(port, load, plan.seconds) for load in loads] for _ in range(plan.runs)]
        plain, policies = (wrk.medians(side).per_second for side in zip(*runs, strict=True))
        verdict = report.verdict(f"{_LEAST_SHARE:.0%}", policies >= _LEAST_SHARE * plain)
        rows.append([str(workers), f"{plain:,.0f}", f"{policies:,.0f}", f"{policies / plain:.0%}", verdict])
    header = ["Workers", "One rule /s", "Three policies /s", "Share", "Target"]
    report.table(f"{SCENARIOS['list']}, under policies", header, rows)
