import pytest

from tests.support.hooks import POSTS


@pytest.fixture
def app(app):
    app.collection("posts", POSTS)
    return app
