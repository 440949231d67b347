"""The bodies of requests and responses. Rates are in bit/s/Hz, and slots count across a scheme's drops."""
