"""PocketBase, with its request log off and the indexes that Realmbase makes by itself."""

import re
import subprocess
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bench import dataset
from bench.client import Client, Request
from bench.dataset import Fields
from bench.plan import BenchError
from bench.servers.backend import BATCH, Backend
from bench.servers.process import serving

_PROGRAM = str(Path(sysconfig.get_path("scripts")) / "pocketbase")
_SETTINGS = {"logs": {"maxDays": 0}, "batch": {"enabled": True, "maxRequests": BATCH, "timeout": 120}}
_TIMES = [
    {"name": "created", "type": "autodate", "onCreate": True},
    {"name": "updated", "type": "autodate", "onCreate": True, "onUpdate": True},
]
_INDEXES = ["created, id", "owner, created, id", "category, created, id", "thread, created, id"]
_OWN_KEYS = ("collectionId", "collectionName", "created", "updated", "expand")


class PocketBase(Backend):
    def __init__(self, client: Client, pid: int, admin_token: str) -> None:
        super().__init__(client, pid, admin_token)
        self.base = "/api"
        self.paging = {"perPage": dataset.PAGE, "sort": "created,id"}

    def define(self) -> None:
        if self.admin("PATCH", "/settings", _SETTINGS)["logs"]["maxDays"] != 0:
            raise BenchError("PocketBase kept its request log on.")
        users = self.admin("PATCH", "/collections/users", {"authAlert": {"enabled": False}})
        signed_in = '@request.auth.id != ""'
        categories = {
            "name": "categories",
            "fields": [{"name": "name", "type": "text"}, *_TIMES],
            "listRule": signed_in,
            "viewRule": signed_in,
        }
        categories_id = self.admin("POST", "/collections", categories)["id"]
        posts = {
            "name": "posts",
            "fields": [
                {"name": "title", "type": "text", "required": True},
                {"name": "body", "type": "text"},
                {"name": "views", "type": "number", "onlyInt": True},
                {"name": "published", "type": "bool"},
                {"name": "thread", "type": "number", "onlyInt": True},
                {"name": "owner", "type": "relation", "collectionId": users["id"], "required": True},
                {"name": "category", "type": "relation", "collectionId": categories_id},
                *_TIMES,
            ],
            "indexes": [f"CREATE INDEX posts_{n} ON posts ({columns})" for n, columns in enumerate(_INDEXES)],
            **{
                f"{action}Rule": dataset.OWNER_RULE
                for action in ("list", "view", "create", "update", "delete")
            },
        }
        self.admin("POST", "/collections", posts)

    def insert(self, collection: str, rows: Sequence[Fields]) -> None:
        if collection == "users":
            rows = [row | {"passwordConfirm": row["password"]} for row in rows]
        url = f"/api/collections/{collection}/records"
        self.admin(
            "POST", "/batch", {"requests": [{"method": "POST", "url": url, "body": row} for row in rows]}
        )

    def sign_in(self, user: Fields) -> str:
        return _token(self.client, "users", user["email"])

    def many_users(self, users: Sequence[Fields]) -> list[str]:
        fields = self.admin("GET", "/collections/users")["fields"]
        cheap = [field | {"cost": 4} if field["type"] == "password" else field for field in fields]
        self.admin("PATCH", "/collections/users", {"fields": cheap})
        self.insert("users", users)
        return [
            self.admin("POST", f"/collections/users/impersonate/{user['id']}", {"duration": 86400})["token"]
            for user in users
        ]

    def publish_posts(self) -> None:
        self.admin("PATCH", "/collections/posts", {"listRule": ""})

    def stream(self, token: str | None) -> Request:
        return Request("GET", "/api/realtime")

    def follow_posts(self, greeting: bytes, token: str | None) -> None:
        (client_id,) = re.findall(r'"clientId":"([^"]+)"', greeting.decode())
        body = {"clientId": client_id, "subscriptions": ["posts/*"]}
        self.client.send(Request("POST", "/api/realtime", token, body))

    def fields(self, record: Any) -> Fields:
        return {name: value for name, value in record.items() if name not in _OWN_KEYS}

    def total(self, page: Any) -> int | None:
        return None if page["totalItems"] < 0 else int(page["totalItems"])


def _token(client: Client, collection: str, email: str) -> str:
    path = f"/api/collections/{collection}/auth-with-password"
    return str(
        client.send(Request("POST", path, None, {"identity": email, "password": dataset.PASSWORD}))["token"]
    )


@contextmanager
def start(data: Path) -> Iterator[PocketBase]:
    command = [_PROGRAM, f"--dir={data}", "--automigrate=false", "--dev=false"]
    if not data.exists():
        admin = ["superuser", "upsert", dataset.ADMIN_EMAIL, dataset.PASSWORD]
        made = subprocess.run([*command, *admin], capture_output=True, text=True)
        if made.returncode:
            raise BenchError(f"PocketBase could not make its admin: {made.stdout}{made.stderr}")
    with serving(lambda port: [*command, "serve", f"--http=127.0.0.1:{port}"], "/api/health") as (
        client,
        pid,
    ):
        yield PocketBase(client, pid, _token(client, "_superusers", dataset.ADMIN_EMAIL))
