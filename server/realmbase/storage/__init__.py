"""SQLite files: connections, group commit, the pool of open databases, and format versions."""
