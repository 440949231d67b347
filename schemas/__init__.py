"""The definitions that all processes share: messages, topics, array encoding, limits and errors."""
