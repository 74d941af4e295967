"""Measured recordings: reading, repair and calibration. Below `Recording`, units are wavelengths and periods.

Traces have the shape (time, receiver, source), and masks of traces the shape (receiver, source).
"""
