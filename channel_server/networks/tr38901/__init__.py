"""Channels from 3GPP TR 38.901. Sionna draws the clusters, and `clusters.py` turns them into rays."""
