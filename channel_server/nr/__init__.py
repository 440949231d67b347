"""Rates under NR link adaptation: what users decode."""
