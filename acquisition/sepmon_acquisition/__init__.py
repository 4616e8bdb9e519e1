"""Where samples and triggers come from: LSL, files and the simulator."""
