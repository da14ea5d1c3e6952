"""The HTTP API. A route parses its request, calls a lower layer and renders the result. It runs no SQL."""
