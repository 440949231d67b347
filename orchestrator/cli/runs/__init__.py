"""The commands that start a run, and those that read one."""
