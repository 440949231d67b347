"""Channels from users' own files.

`formats` lists a file's variables, `catalogue` finds them by pattern, `tensor` makes one array of them, `source` makes
complex amplitudes of that, `drop` reads those for some users, and `network` adds the cells and powers. `signs` looks
for a misreading, and `describe` offers readings.
"""

TEXT_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".dat"})
SUFFIXES = TEXT_SUFFIXES | {".npz", ".npy", ".mat", ".h5", ".hdf5", ".hdf"}
"""The names that stand for channels, and not for a scenario. The format itself is told from the contents."""
