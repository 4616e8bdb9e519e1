"""The case report. It imports nothing here, so that its process can lower its priority first."""
