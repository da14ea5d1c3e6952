import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

from tests.support.browser import browser, page  # noqa: E402, F401
from tests.support.server import RunningServer  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One real server for all the tests that keep to a realm of their own."""
    with RunningServer(tmp_path_factory.mktemp("shared") / "data") as running:
        yield running


@pytest.fixture(scope="session")
def master(server):
    return server.master()


@pytest.fixture
def realm(master):
    """A master admin's client at a new realm."""
    return master.new_realm()


@pytest.fixture(scope="session")
def _home_realm(master):
    return master.new_realm()


@pytest.fixture
def app(_home_realm):
    """A master admin's client at a new app."""
    return _home_realm.new_app()


@pytest.fixture(scope="module")
def module_app(_home_realm):
    """An app that a module's tests share, for tables of cases over the same data."""
    return _home_realm.new_app()


@pytest.fixture(scope="session")
def two_workers(tmp_path_factory):
    with RunningServer(tmp_path_factory.mktemp("two") / "data", workers=2) as running:
        yield running
