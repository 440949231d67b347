"""Finds the readings of a file that run, for `describe`."""
