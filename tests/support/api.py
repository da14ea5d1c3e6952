"""A small client for tests. Every call states the status that it expects."""

import copy
import itertools
import secrets

import httpx

from tests.support.stream import Stream

PASSWORD = "a good password"
ACTIONS = ("list", "get", "create", "update", "delete")
_numbers = itertools.count(1)


def unique(prefix: str) -> str:
    return f"{prefix}{next(_numbers)}{secrets.token_hex(2)}"


def link(target, **options):
    return {"kind": "relation", "target": target, **options}


class Api:
    """Calls paths below `base` as one caller. Keyword arguments become the query string."""

    def __init__(self, url: str):
        self.url, self.base, self.token, self.id = url, "", None, None
        self.http = httpx.Client(base_url=url, timeout=60, trust_env=False, verify=False)

    def using(self, token, caller_id=None):
        other = copy.copy(self)
        other.token, other.id = token, caller_id
        return other

    def at(self, base: str):
        other = copy.copy(self)
        other.base = base
        return other

    def on_new_connection(self):
        """With several workers, a new connection may reach any of them."""
        other = copy.copy(self)
        other.http = Api(self.url).http
        return other

    @property
    def guest(self):
        return self.using(None)

    @property
    def headers(self) -> dict:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}

    def send(self, method, path, body=None, *, headers=None, params=None, **options) -> httpx.Response:
        """The raw reply, whatever its status. `options` go to httpx, such as `content` or `files`."""
        headers = self.headers | (headers or {})
        return self.http.request(
            method, self.base + path, json=body, headers=headers, params=params or None, **options
        )

    def call(self, method, path, body=None, status=200, *, headers=None, **params):
        reply = self.send(method, path, body, headers=headers, params=params)
        assert reply.status_code == status, f"{method} {path} gave {reply.status_code}: {reply.text[:2000]}"
        return reply.json() if reply.content else None

    def get(self, path, status=200, **params):
        return self.call("GET", path, None, status, **params)

    def post(self, path, body=None, status=201, **params):
        return self.call("POST", path, body, status, **params)

    def put(self, path, body=None, status=200, **params):
        return self.call("PUT", path, body, status, **params)

    def patch(self, path, body=None, status=200, **params):
        return self.call("PATCH", path, body, status, **params)

    def delete(self, path, status=204, body=None, **params):
        return self.call("DELETE", path, body, status, **params)

    # Shorthands, for a client at the top.

    def new_realm(self, realm_id=None):
        return self.at(
            f"/api/realms/{self.at('').post('/api/realms', {'id': realm_id or unique('r')})['id']}"
        )

    # For a client at a realm.

    def new_app(self, app_id=None):
        return self.at(f"{self.base}/apps/{self.post('/apps', {'id': app_id or unique('a')})['id']}")

    def new_admin(self, **options):
        credentials = {"email": f"{unique('admin')}@example.com", "password": PASSWORD}
        self.post("/admins", credentials | options)
        login = self.guest.post("/auth/admin/login", credentials, 200)
        return self.using(login["access_token"], login["admin"]["id"])

    # For a client at an app.

    def collection(self, name, fields=(), rules=None, status=201, **options):
        """`fields` maps each name to a kind or to its options. `rules` is as for `allow`."""
        reply = self.post(
            "/collections", {"schema": {"id": name, "fields": field_list(fields), **options}}, status
        )
        if rules:
            self.allow(name, rules)
        return reply

    def alter(self, name, fields=None, status=200, confirm=False, **options):
        schema = options if fields is None else {"fields": field_list(fields), **options}
        return self.patch(
            f"/collections/{name}", {"schema": schema}, status, **{"confirm": "drop"} if confirm else {}
        )

    def allow(self, name, rules):
        """A template or a filter for all five actions, or a map from actions to those."""
        for action, rule in (dict.fromkeys(ACTIONS, rules) if isinstance(rules, str) else rules).items():
            body = (
                {"template": rule}
                if rule in ("any", "auth", "admin")
                else {"template": "filter", "filter": rule}
            )
            self.put(f"/collections/{name}/access_rules/{action}", body)

    def new_user(self, email=None, collection="users", **fields):
        body = {"email": email or f"{unique('user')}@example.com", "password": PASSWORD, **fields}
        login = self.guest.post(f"/auth/{collection}/register", body)
        user = self.using(login["access_token"], login["user"]["id"])
        user.email, user.refresh_token = body["email"], login["refresh_token"]
        return user

    def create(self, name, fields=None, status=201, **params):
        return self.post(f"/collections/{name}/records", fields or {}, status, **params)

    def read(self, name, record_id, status=200, **params):
        return self.get(f"/collections/{name}/records/{record_id}", status, **params)

    def update(self, name, record_id, fields, status=200, **params):
        return self.patch(f"/collections/{name}/records/{record_id}", fields, status, **params)

    def remove(self, name, record_id, status=204, **params):
        return self.delete(f"/collections/{name}/records/{record_id}", status, **params)

    def page(self, name, status=200, **params):
        return self.get(f"/collections/{name}/records", status, **params)

    def ids(self, name, **params) -> list:
        return [record["id"] for record in self.page(name, **{"per_page": 500} | params)["items"]]

    def values(self, name, field, **params) -> list:
        return [record["fields"][field] for record in self.page(name, **{"per_page": 500} | params)["items"]]

    def batch(self, operations, status=200):
        return self.post("/batch", {"operations": operations}, status)

    def fill(self, name, rows):
        """Creates many records, and gives them."""
        operations = [{"action": "create", "collection": name, "fields": row} for row in rows]
        return [
            r
            for at in range(0, len(operations), 1000)
            for r in self.batch(operations[at : at + 1000])["results"]
        ]

    def stream(self, path, *, headers=None, **params) -> Stream:
        return Stream(self.url + self.base + path, self.headers | (headers or {}), params)

    def events(self, name, **options) -> Stream:
        """A collection's stream, past its `ready`."""
        stream = self.stream(f"/collections/{name}/events", **options)
        assert stream.next().name == "ready"
        return stream


def field_list(fields) -> list:
    if not isinstance(fields, dict):
        return list(fields)
    return [
        {"name": name, **({"kind": how} if isinstance(how, str) else how)} for name, how in fields.items()
    ]
