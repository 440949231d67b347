"""The downlink at the users (UEs): SINRs on the true channels, and NR link adaptation."""
