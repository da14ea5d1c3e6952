"""Clients that each keep changing something of their own, and know what it must look like afterwards.

A client has one request under way at most. So after a fault its things are either as the last acknowledged
request left them, or as the one in doubt would have: never anything else, and never a mixture.
"""

import random
import time
import zlib
from collections import Counter
from functools import partial

import httpx

from tests.support.api import field_list
from tests.support.files import fetch

#: Refusals that a fault may cause. Any other is a failure of the test.
EXCUSED = ("busy", "storage_full")


class Client:
    def __init__(self, api, seed):
        self.api, self.rng = api.on_new_connection(), random.Random(seed)
        self.tally, self.serial = Counter(), 0
        #: What the request in doubt would make of `state`.
        self.doubt = None
        self.waiting, self.usual_seconds = False, 0.01
        self.prepare()
        self.state = self.observe()

    def prepare(self):
        raise NotImplementedError

    def plan(self):
        """The next state, and a function that sends the one request that brings it about."""
        raise NotImplementedError

    def observe(self):
        raise NotImplementedError

    def request(self, *args, **options):
        return partial(self.api.send, *args, **options)

    def step(self) -> bool:
        """Whether it was acknowledged. If not, `verify` must come before the next."""
        self.serial += 1
        self.doubt, send = self.plan()
        self.waiting, started = True, time.monotonic()
        try:
            reply = send()
        except httpx.TransportError as error:
            assert not isinstance(error, httpx.TimeoutException), f"{error.request} was never answered"
            self.tally["cut off"] += 1
            return False
        finally:
            self.waiting = False
        if not reply.is_success:
            assert reply.json()["code"] in EXCUSED, f"{reply.request}: {reply.text}"
            self.tally[reply.json()["code"]] += 1
            self.doubt = self.state  # a refusal changes nothing
            return False
        self.usual_seconds += (time.monotonic() - started - self.usual_seconds) / 5
        self.state, self.doubt = self.doubt, None
        self.tally["acknowledged"] += 1
        return True

    def verify(self):
        self.api.http.close()
        self.api = self.api.on_new_connection()
        found = self.observe()
        assert found in (self.state, self.doubt), (
            f"{type(self).__name__} finds {found}\nacknowledged: {self.state}\nin doubt: {self.doubt}"
        )
        self.tally["done unacknowledged"] += found != self.state
        self.state, self.doubt = found, None


def without(state: dict, key) -> dict:
    return {other: value for other, value in state.items() if other != key}


class Writes(Client):
    """Single writes and batches. Several of these share an app, and so share commits."""

    def prepare(self):
        self.name = f"notes{self.rng.randrange(10**9)}"
        self.api.collection(self.name, {"n": "integer", "text": "text"}, search=["text"])

    def _fields(self):
        return {"n": self.serial, "text": f"word{self.serial} " * self.rng.choice([1, 20, 900])}

    def plan(self):
        path, key = f"/collections/{self.name}/records", f"k{self.rng.randrange(40)}"
        if self.rng.random() < 0.25:
            keys = [f"k{number}" for number in self.rng.sample(range(40), 8)]
            upsert = {"action": "upsert", "collection": self.name}
            operations = [upsert | {"id": one, "fields": self._fields()} for one in keys]
            after = self.state | dict.fromkeys(keys, self.serial)
            return after, self.request("POST", "/batch", {"operations": operations})
        after = self.state | {key: self.serial}
        if key not in self.state:
            return after, self.request("POST", path, {"id": key, **self._fields()})
        if self.rng.random() < 0.5:
            return after, self.request("PATCH", f"{path}/{key}", self._fields())
        return without(self.state, key), self.request("DELETE", f"{path}/{key}")

    def observe(self):
        found = {
            r["id"]: r["fields"]["n"] for r in self.api.page(self.name, per_page=500, fields="n")["items"]
        }
        if found:
            newest = max(found, key=found.get)
            assert newest in self.api.ids(self.name, search=f"word{found[newest]}", fields="id")
        return found


class SchemaChanges(Client):
    """Each renames a field of a full table, and may convert it, swap another and rebuild the indexes."""

    ROWS = 400

    def prepare(self):
        self.api.collection("wide", {"v0": "integer", "e0": {"kind": "text", "default": "e0"}})
        self.api.fill("wide", [{"v0": number} for number in range(self.ROWS)])

    def plan(self):
        old, _, extra, _, _ = self.state
        name, kind = f"v{self.serial}", self.rng.choice(["integer", "text"])
        extra = self.rng.choice([extra, f"e{self.serial}"])
        fields = {name: {"kind": kind, "renamed_from": old}, extra: {"kind": "text", "default": extra}}
        indexed, searched = self.rng.random() < 0.5, self.rng.random() < 0.5
        schema = {
            "fields": field_list(fields),
            "indexes": [{"fields": [name], "unique": True}] * indexed,
            "search": [extra] * searched,
        }
        send = self.request("PATCH", "/collections/wide", {"schema": schema}, params={"confirm": "drop"})
        return (name, kind, extra, indexed, searched), send

    def observe(self):
        schema = self.api.get("/collections/wide")["schema"]
        value, extra = (field["name"] for field in schema["fields"])
        kind = schema["fields"][0]["kind"]
        rows = [record["fields"] for record in self.api.page("wide", per_page=500, search=extra)["items"]]
        assert rows == [{value: n if kind == "integer" else str(n), extra: extra} for n in range(self.ROWS)]
        return value, kind, extra, bool(schema.get("indexes")), bool(schema.get("search"))


def _checksums(api) -> dict:
    files = {record["id"]: record["fields"]["file"] for record in api.page("papers")["items"]}
    return {key: zlib.crc32(fetch(api, file).content) for key, file in files.items()}


class Uploads(Client):
    """Attaches, replaces and drops files."""

    def prepare(self):
        self.api.collection("papers", {"file": "file"})

    def plan(self):
        path, key = "/collections/papers/records", f"k{self.rng.randrange(5)}"
        if key in self.state and self.rng.random() < 0.3:
            return without(self.state, key), self.request("DELETE", f"{path}/{key}")
        content = self.rng.randbytes(self.rng.choice([10, 50_000, 400_000]))
        after, files = self.state | {key: zlib.crc32(content)}, {"file": ("a.bin", content)}
        if key in self.state:
            return after, self.request("PATCH", f"{path}/{key}", files=files)
        return after, self.request("POST", path, data={"id": key}, files=files)

    def observe(self):
        return _checksums(self.api)


class Restores(Uploads):
    """Puts one of two backups in place of an app, or of its realm, and sometimes writes in between."""

    def prepare(self):
        super().prepare()
        self.state, self.backups = {}, []
        for level in (self.api.base, self.api.base.partition("/apps/")[0]):
            for _ in range(2):
                self.state, send = super().plan()
                send().raise_for_status()
            archive = self.api.at(level).send("GET", "/backup").raise_for_status().content
            self.backups.append((self.state, level, archive))

    def plan(self):
        if self.rng.random() < 0.3:
            return super().plan()
        state, level, archive = self.rng.choice(self.backups)
        return state, partial(self.api.at(level).send, "PUT", "/backup", content=archive)


class Apps(Client):
    """Creates, copies and deletes apps under a few ids. Each has the collections that were made in it."""

    def prepare(self):
        self.api.new_app("model").collection("copied")

    def plan(self):
        key = f"a{self.rng.randrange(3)}"
        if key not in self.state:
            if self.rng.random() < 0.3:
                copy = {"id": key, "from": "model", "with_data": True}
                return self.state | {key: {"copied"}}, self.request("POST", "/apps", copy)
            return self.state | {key: set()}, self.request("POST", "/apps", {"id": key})
        if self.rng.random() < 0.7:
            return without(self.state, key), self.request("DELETE", f"/apps/{key}")
        schema = {"id": f"c{self.serial}", "fields": []}
        after = self.state | {key: self.state[key] | {schema["id"]}}
        return after, self.request("POST", f"/apps/{key}/collections", {"schema": schema})

    def observe(self):
        def made(key):
            names = (one["schema"]["id"] for one in self.api.get(f"/apps/{key}/collections")["items"])
            return {name for name in names if name.startswith("c")}

        return {app["id"]: made(app["id"]) for app in self.api.get("/apps")["items"]}


class Realms(Client):
    """Creates and deletes realms, some with an app in them."""

    def prepare(self):
        self.api = self.api.at("/api/realms")

    def plan(self):
        key = f"passing{self.rng.randrange(2)}"
        if key not in self.state:
            return self.state | {key: 0}, self.request("POST", "", {"id": key})
        if not self.state[key] and self.rng.random() < 0.5:
            return self.state | {key: 1}, self.request("POST", f"/{key}/apps", {"id": "only"})
        return without(self.state, key), self.request("DELETE", f"/{key}")

    def observe(self):
        realms = self.api.get("", search="passing")["items"]
        return {realm["id"]: self.api.get(f"/{realm['id']}/apps")["total_items"] for realm in realms}
