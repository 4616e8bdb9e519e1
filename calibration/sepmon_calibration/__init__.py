"""Learning from a baseline, and the file that keeps the result."""
