"""The maths of the built-in schemes, a file a family."""
