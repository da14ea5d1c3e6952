"""An app as a Model Context Protocol server. Only `transport` needs the `mcp` package."""
