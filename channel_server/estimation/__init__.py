"""The stations' CSIT: uplink pilots (sounding reference signals, SRS), MMSE estimates, and channel prediction."""
