"""The deterministic core: samples and actions in, events out. No threads, clock or files."""
