"""The alarm board, the technical conditions that feed it, and the pattern hints."""
