"""Making an app from a PocketBase data folder or backup."""
