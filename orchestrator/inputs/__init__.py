"""Reads the user's input: scenario files, site lists, overrides, Python functions and arrays, and schemes' files."""
