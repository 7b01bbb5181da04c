"""Sending the archive over MQTT, until a collector has stored it."""
