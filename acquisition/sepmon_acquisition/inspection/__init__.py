"""What `sepmon check` and the set-up page find out about an input."""
