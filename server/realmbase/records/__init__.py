"""The one read path and the one write pipeline, and the schema and rules that they work from."""
