"""Sending what is in an outbox."""
