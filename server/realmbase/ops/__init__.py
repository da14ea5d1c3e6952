"""Backups, restores, checks and replication."""
