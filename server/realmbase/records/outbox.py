"""Mail that is waiting to be sent."""

TABLES = "CREATE TABLE __outbox (id TEXT PRIMARY KEY) WITHOUT ROWID"
