"""Channels from users' own files.

From the bottom up: `formats` lists a file's variables, `catalogue` finds variables by name or pattern, and `tensor`
joins them into one array with known axes. `source` turns that array into complex amplitudes, and `drop` reads them for
some users. `network` adds the cells and powers, `checks` warns of a misreading, and `keys` is the network model.
"""

TEXT_SUFFIXES = frozenset({".csv", ".tsv", ".txt", ".dat"})
SUFFIXES = TEXT_SUFFIXES | {".npz", ".npy", ".mat", ".h5", ".hdf5", ".hdf"}
"""The suffixes of channel files, as opposed to scenarios. A file's format is recognised from its contents."""
