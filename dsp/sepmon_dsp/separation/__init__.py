"""Blind source separation: the spatial filters W_p and W_i, by any of eight methods."""

from sepmon_dsp.separation.methods import METHODS, Separation, separate

__all__ = ["METHODS", "Separation", "separate"]
