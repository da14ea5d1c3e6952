"""Signing in through another provider, by OAuth 2 or OpenID Connect."""
