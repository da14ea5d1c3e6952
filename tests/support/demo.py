"""The realm of `realmbase demo`."""

import os
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

from tests.support.api import unique
from tests.support.server import ROOT


def run_demo(data, *args, fails=False):
    """Gives the printed passwords by account, or if it `fails` the message."""
    command = [sys.executable, "-m", "realmbase", "demo", "--data", str(data), *args]
    done = subprocess.run(
        command,
        env=os.environ | {"PYTHONPATH": str(ROOT / "server")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == int(fails), done.stderr
    return done.stderr if fails else dict(re.findall(r"(\w+)@example\.com +(\w+)", done.stdout))


def sign_in(server, realm_id, name, passwords):
    app = server.guest.at(f"/api/realms/{realm_id}/apps/magazine")
    login = app.post("/auth/users/login", {"email": f"{name}@example.com", "password": passwords[name]}, 200)
    return app.using(login["access_token"], login["user"]["id"])


@pytest.fixture(scope="module")
def demo(server):
    """Added to the shared server while it runs. `realm` and `app` are a master admin's clients."""
    realm_id = unique("demo")
    passwords = run_demo(server.data, "--realm", realm_id)
    realm = server.master().at(f"/api/realms/{realm_id}")
    app = server.master().at(f"/api/realms/{realm_id}/apps/magazine")
    return SimpleNamespace(realm_id=realm_id, passwords=passwords, realm=realm, app=app)
