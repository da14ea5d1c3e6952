"""A small nature magazine that shows what an app can do."""
