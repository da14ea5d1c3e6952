import pytest

from tests.support.hooks import POSTS
from tests.support.server import ROOT, RunningServer
from tests.support.web import Web


@pytest.fixture
def app(app):
    app.collection("posts", POSTS)
    return app


@pytest.fixture(scope="package")
def own_server(tmp_path_factory):
    """It has the hooks of `operator_hooks.py`, four processes, and may connect to 127.0.0.1."""
    data, env = tmp_path_factory.mktemp("hooks") / "data", {"PYTHONPATH": f"{ROOT / 'server'}:{ROOT}"}
    with RunningServer(data, "--hooks", "tests.hooks.operator_hooks", env=env) as running:
        running.admin = running.master()
        settings = {"outbound.allow": ["127.0.0.1"], "hooks.processes": 4, "hooks.queue": 2}
        running.admin.patch("/api/settings", settings)
        yield running


@pytest.fixture
def own_app(own_server):
    app = own_server.admin.new_realm().new_app()
    app.collection("posts", POSTS)
    return app


@pytest.fixture
def web():
    with Web() as running:
        yield running
