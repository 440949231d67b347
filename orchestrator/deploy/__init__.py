"""Starts and stops a run's broker and processes, and makes their logins."""
