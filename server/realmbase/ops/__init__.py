"""Backups, restores, checks, replication and metrics."""
