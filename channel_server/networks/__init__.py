"""The channel models. Each is a `NetworkModel` in its own file, and is listed in `scenario.Network`."""
