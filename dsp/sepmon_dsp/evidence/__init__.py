"""What the alarms rest on: the whitened matched filter and the sequential test."""
