"""Records to and from files: CSV, TSV, JSON, JSON Lines and xlsx."""
