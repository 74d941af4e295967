"""Waves that the whole array sends out at once. Each takes one simulation."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from romlab.scene.pulse import CARRIER
from romlab.waves.snapshots import Survey
from romlab.waves.solver import Listener, Solver

_ROLL_OFF = 1.5
"""The width in frequency of the edge of the filter that turns samples into a smooth signal. It is in radians per
period. A sharper edge makes the filter longer in time."""

_FILTER_REACH = 6 / _ROLL_OFF
"""Periods before and after a sample over which that filter is followed."""


def superpose(survey: Survey, solver: Solver, coefficients: NDArray, x: NDArray, z: NDArray) -> NDArray:
    """Return the field U(y)·coefficients, shape (z, x), for a vector of nm coefficients, without forming the snapshots.

    U(y) is the row of the survey's n snapshots of m sensors at each point y of the axes z and x, which are in
    wavelengths. One simulation with the `solver` emits the coefficients last first. That is Clenshaw's sum, which is a
    time reversal.
    """
    count = solver.steps_until(survey.horizon)
    weights = solver.even_filters(survey.scheme.pulse.root_spectrum, survey.times, count)
    signals = weights.T @ coefficients.reshape(survey.n, -1)
    return solver.frames(signals[::-1], Listener(solver, x, z), np.array([count - 1]))[0]


def refocus(survey: Survey, control: NDArray, x: NDArray, z: NDArray, delays: NDArray) -> tuple[NDArray, NDArray]:
    """Emit the signals `control`, shape (time, sensor), backwards, and return their wave γ on the axes z and x.

    This focuses a wave by time reversal. The axes are in wavelengths, the `delays` in periods, and τ is the survey's
    time step. The sample at jτ leaves jτ before the time of focus. Between samples the signal is interpolated by a
    windowed sinc.

    Returns
    -------
    delays, frames
        The increasing `delays` after the time of focus, rounded to the solver's time steps and without repeats, and
        the wave γ at those times, shape (delays, z, x).
    """
    cutoff = min(np.pi / survey.tau, CARRIER + 6 * max(survey.scheme.pulse.bandwidth, CARRIER / 4))
    lead = survey.n * survey.tau + _FILTER_REACH
    solver = survey.solver(x, z, lead + max(delays[-1], 0))
    focus = solver.steps_until(lead)
    before = np.arange(focus, -solver.steps_until(_FILTER_REACH), -1)
    filters = solver.filters(lambda omega: erfc((omega - cutoff) / _ROLL_OFF) / 2, survey.times, before)
    offsets = np.unique(np.round(delays / solver.step).astype(int))
    frames = solver.frames(survey.tau * filters.T @ control, Listener(solver, x, z), focus + offsets)
    return offsets * solver.step, frames
