import subprocess
import sys

from starlette.testclient import TestClient

from realmbase import create_app
from realmbase.hooks import Hooks
from tests.support.api import Api
from tests.support.hooks import logged, save, settled
from tests.support.server import ADMIN_EMAIL, ADMIN_PASSWORD, ROOT


def test_the_operators_hooks_run_after_an_apps_own(own_app):
    app = own_app
    app.collection("orders", {"total": "integer", "note": "text", "day": "date"})
    assert app.create("orders", {"total": -1}, 400)["message"] == "A total cannot be negative."
    assert app.create("orders", {"total": 0}, 400)["code"] == "vetoed"
    save(
        app,
        "onRecordBeforeCreate('*', (r) => { r.fields[r.collection == 'posts' ? 'title' : 'note'] = 'js' })",
    )
    order = app.create("orders", {"total": 5})
    note = f"js in {app.base.rpartition('/')[2]} by master_admin"
    assert order["fields"] == {"total": 5, "note": note, "day": "2030-01-02"}
    app.update("orders", order["id"], {"total": 12})
    settled(app)
    assert (app.values("posts", "n"), app.values("posts", "title"), logged(app)) == ([7], ["js"], ["1 rises"])


def test_create_app_takes_hooks_and_keeps_their_faults_from_callers(tmp_path, caplog):
    hooks = Hooks()

    @hooks.before_create()
    async def broken(event):
        raise KeyError("the operator's secret")

    asgi = create_app(tmp_path, admin_email=ADMIN_EMAIL, admin_password=ADMIN_PASSWORD, hooks=hooks)
    guest = Api("http://testserver")
    with TestClient(asgi) as guest.http:
        login = guest.post("/api/auth/admin/login", {"email": ADMIN_EMAIL, "password": ADMIN_PASSWORD}, 200)
        app = guest.using(login["access_token"]).new_realm().new_app()
        app.collection("things")
        error = app.create("things", {}, 400)
        assert (error["code"], logged(app)) == ("hook_failed", [error["message"]])
    assert "secret" not in error["message"] and "the operator's secret" in caplog.text


def test_serve_names_what_is_wrong_with_a_module_in_the_working_directory(tmp_path):
    (tmp_path / "mine.py").write_text("hooks = []")
    command = [sys.executable, "-P", "-m", "realmbase", "serve", "--port", "0", "--hooks", "mine.py"]
    env = {"PYTHONPATH": str(ROOT / "server")}
    ended = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 1 and "hooks = realmbase.hooks.Hooks()" in ended.stderr
