"""The REST API and the dashboard. They only read the stores, so watching a run cannot change its numbers."""
