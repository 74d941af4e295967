"""Recordings made from straight rays, apart from romlab's solvers."""

import numpy as np

SPEED, FREQUENCY = 5900.0, 4e6
WAVELENGTH = SPEED / FREQUENCY


def point_echoes(targets, m, pitch, end, start=0.0, centre=0.0, rate=6.3, delay=0.0, width=0.8, carrier=1.0):
    """Traces of point scatterers, and the other arguments of a Recording. The input is in wavelengths and periods."""
    x, t = centre + pitch * (np.arange(m) - (m - 1) / 2), np.arange(start, end, 1 / rate)
    traces = np.zeros((len(t), m, m))
    for across, down in targets:
        distance = np.hypot(x - across, down)
        lag = t[:, None, None] - distance[:, None] - distance - delay
        spreading = down / np.sqrt(np.outer(distance, distance))
        traces += spreading * np.exp(-((lag / width) ** 2) / 2) * np.sin(2 * np.pi * carrier * lag + 0.7)
    return traces, {"time": t / FREQUENCY, "positions": x * WAVELENGTH, "speed": SPEED, "frequency": FREQUENCY}
