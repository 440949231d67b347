"""The Docker Compose deployment: its file, its long-running services, and the run that it starts by itself."""
