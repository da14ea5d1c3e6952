"""Continuous replication by Litestream, and rebuilding from a replica."""
