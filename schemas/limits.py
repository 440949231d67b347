"""Limits on sizes. Larger input is refused before any memory is allocated."""

ANTENNAS = 1024
STATIONS = 512
USERS = 20_000
CLUSTER_USERS = 1024
SLOTS = 100_000_000
"""The largest number of slots of one scheme, over all drops."""
FAULTS = 10_000
DECIBELS = 300
"""The largest magnitude of a power in dBm or ratio in dB, so that the linear value and its square stay finite."""

TEXT_FILE_BYTES = 4 * 2**20
NESTING = 16
CHANNEL_FILE_BYTES = 256 * 2**30
IN_MEMORY_BYTES = 4 * 2**30
"""The largest size of a MATLAB v5 variable, or of one slot of any file. Neither can be read in parts."""
COVARIANCE_BYTES = 16 * 2**30
"""The largest size of the spatial covariance matrices of one drop."""

KEPT_BYTES = 64 * 2**20
"""The largest size of the custom schemes' code and data that a run copies into its folder."""
STATE_BYTES = 2**20
"""The largest size of the state that a stateful scheme keeps at one station."""
MESSAGE_BYTES = 32 * 2**20
PRECODER_ENTRIES = 1_500_000
"""The limit on antennas times users, summed over the stations, because a slot's precoders travel in one message."""
