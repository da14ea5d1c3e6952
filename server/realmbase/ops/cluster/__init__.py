"""Several machines: routes for Caddy, and moving a realm from one node to another."""
