"""How fast it is, and that it stays so. Every load goes to 127.0.0.1 and ends by itself."""
