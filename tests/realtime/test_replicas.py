"""Copies kept from events alone end equal to a fresh list, whatever happens to streams and to the server."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from random import Random

import httpx

from tests.support.server import RunningServer, eventually

WRITERS = 3
#: Writes before the kill, and again after it.
WRITES = 200


class Replica:
    def __init__(self, client, seed, **query):
        self.client, self.query, self.random = client, query, Random(seed)
        self.records, self.names, self.connections = {}, set(), 0
        with client.stream("/events", subscribe="posts", **query) as stream:
            self.position = stream.next().id

    def follow(self, stopped):
        while "end" not in self.records and not stopped.is_set():
            try:
                self._read_some()
            except httpx.TransportError:
                time.sleep(0.1)

    def _read_some(self):
        resume = {"Last-Event-ID": self.position}
        with self.client.stream("/events", subscribe="posts", headers=resume, **self.query) as stream:
            self.connections += 1
            for event in itertools.islice(iter(stream.next, None), 1, self.random.randint(2, 30)):
                self._apply(event)
                if "end" in self.records:
                    return

    def _apply(self, event):
        assert int(event.id) > int(self.position), "out of order, or told twice"
        self.position, key = event.id, event.data["id"]
        self.names.add(event.name)
        if event.name in ("record_deleted", "record_left"):
            del self.records[key]
        else:
            assert event.name == "record_updated" or key not in self.records
            self.records[key] = event.data


def write(app, seed, owners, written, stopped):
    random, app = Random(seed), app.on_new_connection()

    def upsert():
        fields = {"owner": random.choice(owners), "n": random.randrange(10), "folder": folder}
        return {"action": "upsert", "collection": "posts", "id": f"p{random.randrange(40)}", "fields": fields}

    while not stopped.is_set():
        folder, post = f"f{random.randrange(6)}", f"/collections/posts/records/p{random.randrange(40)}"
        operations = [{"action": "upsert", "collection": "folders", "id": folder, "fields": {}}]
        batch = ("POST", "/batch", {"operations": operations + [upsert() for _ in range(3)]})
        request = random.choice(
            [batch] * 4
            + [("PATCH", post, {"n": random.randrange(10)})] * 3
            + [("DELETE", post), ("DELETE", f"/collections/folders/records/{folder}")]
        )
        try:
            assert app.send(*request).status_code in (200, 204, 404)
            written.append(request)
        except httpx.TransportError:
            time.sleep(0.1)


def test_replicas_survive_concurrent_writers_two_workers_disconnects_and_a_kill(tmp_path):
    with RunningServer(tmp_path / "data", workers=2) as server, ThreadPoolExecutor(12) as threads:
        app = server.master().new_realm().new_app()
        app.collection("folders")
        folder = {"kind": "relation", "target": "folders", "cascade_delete": True}
        fields = {"owner": {"kind": "relation", "target": "users"}, "n": "integer", "folder": folder}
        app.collection("posts", fields, "owner = @request.auth.id || id = 'end'")
        ann, bob = app.new_user(), app.new_user()
        replicas = [
            Replica(client, seed, **query)
            for seed, (client, query) in enumerate(
                itertools.product((app, ann, bob), ({}, {"filter": "n < 5"}))
            )
        ]
        written, enough, failed = [], threading.Event(), threading.Event()
        following = [threads.submit(replica.follow, failed) for replica in replicas]
        writing = [threads.submit(write, app, n, [ann.id, bob.id], written, enough) for n in range(WRITERS)]
        try:
            eventually(lambda: len(written) > WRITES, 60)
            server.kill()
            server.start()
            before = len(written)
            eventually(lambda: len(written) > before + WRITES, 60)
            enough.set()
            for writer in writing:
                writer.result()
            app = app.on_new_connection()
            app.create("posts", {"id": "end", "n": 0})
            for follower in following:
                follower.result(60)
        finally:
            enough.set()
            failed.set()
        for replica in replicas:
            fresh = replica.client.on_new_connection().page("posts", per_page=500, **replica.query)["items"]
            assert replica.records == {record["id"]: record for record in fresh}
            assert replica.connections > 5 and "record_deleted" in replica.names
        assert all("record_left" in replica.names for replica in replicas[1:])
