import pytest

from tests.support.demo import demo  # noqa: F401
from tests.support.studio import studio  # noqa: F401


@pytest.fixture(scope="module")
def _window(browser):
    with browser.new_context() as context:
        context.new_page()  # keeps the window open between tests
        yield context


@pytest.fixture
def page(_window):
    """A new tab of one window, which costs less than a window of its own. Its storage is emptied after it."""
    errors = []
    with _window.new_page() as tab:
        tab.on("pageerror", errors.append)
        yield tab
        tab.evaluate("location.host && localStorage.clear()")
    _window.clear_cookies()
    assert errors == []
