"""Offline studies: what the papers measured, for use on any recording."""
