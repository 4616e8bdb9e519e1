"""Offline learning: epochs in, a validated calibration out; and the offline studies."""
