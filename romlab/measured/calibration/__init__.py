"""Calibration: the pulse, the gain and the delay of the instrument, estimated from the recording itself."""
