"""Simulated traces as an instrument would record them: causal, which means silent before the pulse is sent.

Lengths are in wavelengths and times in periods.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from romlab.scene.array import SensorArray
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector
from romlab.waves.response import SteppedResponse
from romlab.waves.scheme import Scheme


def causal_traces(medium: Medium, x: NDArray, pulse: Callable[[NDArray], NDArray], times: NDArray) -> NDArray:
    """Simulate the traces that elements at x record over a medium; shape (time, receiver, source).

    x is in wavelengths, and the samples' `times` are in periods. `pulse` is the emitted signal as a function of time.
    It may be any that starts after t = -3.
    """
    return SteppedResponse(medium, SensorArray(tuple(x.tolist())), times[-1], Scheme()).causal(pulse, times)


@cache
def example() -> tuple[NDArray, NDArray, NDArray]:
    """The traces of `Recording.simulated`, their times in periods, and the elements' positions in wavelengths.

    The traces are rounded to 12 bits, and their pulse is late and lopsided.
    """
    wires = [Reflector([point], speed=0.5, thickness=0.3) for point in ((5.5, 6.5), (-5.5, 10))]
    medium = Medium(reflectors=[Reflector([(-5, 4), (3, 4)], speed=0.4, thickness=0.13), *wires])
    x = 0.5 * (np.arange(32) - 15.5)
    times = np.arange(0, 32, 0.14)

    def pulse(t: NDArray) -> NDArray:
        return np.maximum(t, 0) ** 4 * np.exp(-3 * np.maximum(t, 0)) * np.sin(2 * np.pi * t)

    traces = causal_traces(medium, x, pulse, times)
    return np.round(2047 * traces / abs(traces).max()).astype(np.int16), times, x
