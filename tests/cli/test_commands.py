import asyncio
import os
import re
import subprocess
import sys

import httpx
from starlette.applications import Starlette
from starlette.routing import Mount

import realmbase
from tests.support.server import ADMIN_EMAIL, ROOT, RunningServer

CREDENTIALS = {"email": "first@example.com", "password": "a long password"}


def run(*args, stdin="", **env):
    env = {"PATH": os.environ["PATH"], "PYTHONPATH": str(ROOT / "server"), **env}
    command = [sys.executable, "-m", "realmbase", *map(str, args)]
    return subprocess.run(command, input=stdin, env=env, capture_output=True, text=True, timeout=60)


def test_the_set_up_link_creates_the_first_admin_once(tmp_path):
    with RunningServer(tmp_path / "data", admin=False) as server:
        path, token = re.search(r"(/_/setup)#(\S+)", server.log).groups()
        assert "text/html" in server.guest.send("GET", path).headers["content-type"]
        assert server.guest.get("/api/setup") == {"needed": True}
        server.guest.post("/api/setup", CREDENTIALS | {"token": token + "x"}, 401)
        server.guest.post("/api/setup", CREDENTIALS | {"token": token, "password": "short"}, 400)
        login = server.guest.post("/api/setup", CREDENTIALS | {"token": token})
        server.guest.using(login["access_token"]).new_realm()
        server.guest.post("/api/setup", CREDENTIALS | {"token": token, "email": "b@example.com"}, 409)


def test_admin_set_creates_and_resets_while_the_server_runs(tmp_path):
    with RunningServer(tmp_path / "data") as server:
        master = server.master()
        master.get("/api/realms")
        created = run(
            "admin", "set", CREDENTIALS["email"], "--data", server.data, stdin="a long password\r\n"
        )
        assert created.stdout.startswith("Created") and str(tmp_path.resolve()) in created.stdout
        server.guest.post("/api/auth/admin/login", CREDENTIALS, 200)
        reset = run(
            "admin", "set", ADMIN_EMAIL, REALMBASE_DATA=str(server.data), REALMBASE_ADMIN_PASSWORD="x" * 8
        )
        assert reset.stdout.startswith("Reset")
        master.get("/api/realms", 401)


def test_what_keeps_the_server_from_starting_is_said_in_one_line(server, tmp_path):
    (tmp_path / "file").touch()
    for done, phrase in (
        (run("serve", "--data", tmp_path / "a", "--port", server.port, "--workers", 2), "Cannot listen"),
        (run("serve", "--data", tmp_path / "file", "--port", 0), "Cannot use the data folder"),
        (
            run("serve", "--data", tmp_path / "b", "--port", 0, REALMBASE_ADMIN_EMAIL="a@b.co"),
            "password: is required",
        ),
    ):
        assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
        assert phrase in done.stderr


def test_shutdown_ends_streams_and_leaves_the_databases_whole(tmp_path):
    for workers in (1, 2):
        with RunningServer(tmp_path / f"data{workers}", workers=workers) as server:
            app = server.master().new_realm().new_app()
            app.new_user()
            with app.events("users") as stream:
                assert server.stop() == 0
                assert stream.rest() == []
            assert not list(server.data.rglob("*-wal"))
            assert "ERROR" not in server.log


def test_create_app_can_be_mounted_in_another_application(tmp_path):
    async def use():
        inner = realmbase.create_app(
            tmp_path, admin_email="first@example.com", admin_password="a long password"
        )
        transport = httpx.ASGITransport(Starlette(routes=[Mount("/backend", inner)]))
        async with httpx.AsyncClient(transport=transport, base_url="http://test") as client:
            reply = await client.post("/backend/api/auth/admin/login", json=CREDENTIALS)
        await inner.close()
        return reply

    assert asyncio.run(use()).json()["admin"]["role"] == "master_admin"
