"""The studies' pictures. Importing any of them imports matplotlib.

A study's `plot()` hands its picture the values to draw, so no picture imports a study.
"""
