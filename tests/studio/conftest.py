from tests.support.studio import studio  # noqa: F401
