"""The scene of an experiment, as frozen values: the medium, the array, the pulse, the noise and the region to image.

Lengths are in central wavelengths, and times in carrier periods.
"""
