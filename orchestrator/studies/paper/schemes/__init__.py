"""Two custom schemes that test the report's conclusions. They are not built in, and a scenario names them by path."""
