"""The `mqtt` engine: one process for each station, a channel server, and an MQTT broker between them."""
