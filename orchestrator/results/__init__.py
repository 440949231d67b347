"""A finished or running run as users read it: the `Results` object, exports and training data."""
