"""Frozen values that describe an experiment. Lengths are in central wavelengths, times in carrier periods."""
