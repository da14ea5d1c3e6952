"""Uploading files, and looking at what is on a server's disk."""

import io
import socket
from contextlib import contextmanager
from urllib.parse import urlsplit

from PIL import Image


def upload(api, content=b"hello", name="a.txt", mime=None, status=201) -> dict:
    headers = {"X-Filename": name} | ({"Content-Type": mime} if mime else {})
    reply = api.send("POST", "/files", headers=headers, content=content)
    assert reply.status_code == status, reply.text
    return reply.json()


def fetch(api, file_id, status=200, headers=None, method="GET", **params):
    reply = api.send(method, f"/files/{file_id}", headers=headers, params=params)
    assert reply.status_code == status, reply.text[:500]
    return reply


def send_form(api, path, parts, status, method="POST") -> dict:
    """A part is a name with text, or with (filename, content)."""
    files = [(name, (None, value) if isinstance(value, str) else value) for name, value in parts]
    reply = api.send(method, path, files=files)
    assert reply.status_code == status, reply.text
    return reply.json()


def folder_of(server, app):
    return server.data / app.base.removeprefix("/api/")


def on_disk(server, app) -> set[str]:
    return {path.name for path in (folder_of(server, app) / "files").iterdir()}


def staged(server) -> list:
    try:
        return list((server.data / "scratch").glob("new-*/*"))
    except FileNotFoundError:  # one went while it was being listed
        return staged(server)


def picture(size=(40, 20), kind="PNG", mode="RGB", colour="red", **options) -> bytes:
    saved = io.BytesIO()
    Image.new(mode, size, colour).save(saved, kind, **options)
    return saved.getvalue()


@contextmanager
def begun_upload(api, length, path="/files", content_type="text/plain"):
    """A socket on which only the head of an upload has been sent."""
    headers = api.headers | {"Host": "localhost", "Content-Length": length, "Content-Type": content_type}
    lines = [f"POST {api.base}{path} HTTP/1.1", *(f"{name}: {value}" for name, value in headers.items())]
    with socket.create_connection(("127.0.0.1", urlsplit(api.url).port), timeout=30) as connection:
        connection.sendall("\r\n".join([*lines, "", ""]).encode())
        yield connection


def status_on(connection) -> int:
    return int(connection.recv(4096).split()[1])
