"""An MQTT client that reconnects by itself, for boxes and collectors alike."""
