"""A run's folder: its SQLite store, the copies of its files, and its last audit."""
