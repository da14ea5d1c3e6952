"""The server runs in this process here, so that its disk can be made to refuse."""

import asyncio
import errno
import os

import httpx
import pytest

from realmbase import create_app
from tests.support.server import ADMIN_EMAIL, ADMIN_PASSWORD


@pytest.mark.parametrize("step", ["fsync", "rename"])
def test_a_full_disk_is_507_and_leaves_nothing(tmp_path, monkeypatch, step):
    def full(*args, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    async def run():
        server = create_app(tmp_path, admin_email=ADMIN_EMAIL, admin_password=ADMIN_PASSWORD)
        try:
            async with httpx.AsyncClient(
                transport=httpx.ASGITransport(server), base_url="http://test/api"
            ) as api:
                login = await api.post(
                    "/auth/admin/login", json={"email": ADMIN_EMAIL, "password": ADMIN_PASSWORD}
                )
                api.headers["Authorization"] = f"Bearer {login.json()['access_token']}"
                await api.post("/realms", json={"id": "r"})
                await api.post("/realms/r/apps", json={"id": "a"})
                with monkeypatch.context() as patch:
                    patch.setattr(os, step, full)
                    reply = await api.post("/realms/r/apps/a/files", content=b"hello")
                assert (reply.status_code, reply.json()["code"]) == (507, "storage_full")
                assert [*tmp_path.glob("scratch/*"), *tmp_path.glob("realms/r/apps/a/files/*")] == []
                assert (await api.post("/realms/r/apps/a/files", content=b"hello")).status_code == 201
        finally:
            await server.close()

    asyncio.run(run())
