"""An MQTT connection that reconnects by itself, and the heartbeats and commands that every process handles."""
