"""Numerics: arrays in, arrays out. No files, threads, clocks or settings."""
