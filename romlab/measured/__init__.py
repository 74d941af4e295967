"""Measured recordings. `recording.Recording` is the front door, and each step behind it has a package.

1. `reading` turns a file into a `Recording`.
2. `repair` mends faulty channels, and finds the burst with which the traces start.
3. `calibration` estimates the instrument's pulse, gain and delay.
4. `preparation` uses those to turn the traces into data for the reduced model, and says in words what it did.
5. `focus` refines the speed and the layers.

Behind the front door, lengths are in wavelengths and times in periods. Traces have the shape (time, receiver, source),
and masks of traces have the shape (receiver, source).
"""
