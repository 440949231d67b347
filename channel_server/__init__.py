"""The radio simulation: layouts, fading, pilots, channel files and true rates, and the channel server process."""
