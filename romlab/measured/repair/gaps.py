"""Missing traces, interpolated across the matrix of receivers and sources."""

from itertools import islice

import numpy as np
from numpy.typing import NDArray

_DIRECTIONS = ((1, 1), (1, -1), (1, 0), (0, 1))
"""The steps in (receiver, source) along which a trace can be interpolated. In this order they keep the distance, the
midpoint, the source and the receiver."""

_FARTHEST = 6
"""The most steps that are taken in search of a known trace. It is a round choice: a more distant trace is less like the
missing one, and may be worse than zeros."""


def fill_gaps(echoes: NDArray, present: NDArray) -> NDArray:
    """Fill in the traces that are not `present`, in place, and return the mask of those that could not be filled in.

    The echoes have the shape (time, receiver, source), and both masks (receiver, source). Each missing trace is
    interpolated along the direction in that matrix that best predicts the known traces of the same distance from source
    to receiver, and is copied to its reciprocal. A trace with no usable neighbour within `_FARTHEST` steps is set to
    zero, of which the caller must warn the user.
    """
    unfilled = np.zeros_like(present)
    if present.all():
        return unfilled
    errors = [_errors(echoes, present, direction, (-direction[0], -direction[1])) for direction in _DIRECTIONS]
    copying = _errors(echoes, present, _DIRECTIONS[0], _DIRECTIONS[0])  # at the matrix's edge there is one neighbour

    def nearest(r: int, s: int, i: int, k: int) -> list[tuple[int, NDArray]]:
        """The nearest known trace from (r, s) in the direction (i, k), as [(steps, trace)], or [] if there is none."""
        places = ((step, r + step * i, s + step * k) for step in range(1, _FARTHEST + 1))
        inside = ((step, p, q) for step, p, q in places if min(p, q) >= 0 and max(p, q) < len(present))
        return list(islice(((step, echoes[:, p, q]) for step, p, q in inside if present[p, q]), 1))

    for r, s in np.argwhere(np.tril(~present)):
        lines = [nearest(r, s, i, k) + nearest(r, s, -i, -k) for i, k in _DIRECTIONS]
        # A way to fill the gap is its expected error, and the (steps, trace) that it would average.
        ways = [
            (error[r - s] * (line[0][0] * line[1][0]) ** 2, line)
            for error, line in zip(errors, lines, strict=True)
            if len(line) == 2
        ]
        ways += [(copying[r - s] * step**2, [(step, trace)]) for step, trace in lines[0]]
        chosen = min(ways, key=lambda way: way[0])[1] if ways else lines[1]
        if chosen:
            total = sum(1 / step for step, _ in chosen)
            echoes[:, r, s] = echoes[:, s, r] = sum(trace / (step * total) for step, trace in chosen)
        else:
            echoes[:, r, s] = echoes[:, s, r] = 0
            unfilled[r, s] = unfilled[s, r] = True
    return unfilled


def _errors(echoes: NDArray, present: NDArray, first: tuple[int, int], second: tuple[int, int]) -> NDArray:
    """The mean squared error of predicting a trace by the mean of two neighbours, for each distance in elements.

    `first` and `second` are the steps in (receiver, source) to the neighbours. The error is huge for a distance at
    which no three such traces are known.
    """
    errors = np.full(len(present), 1e30)
    for lag in range(len(present) - 2):
        s = np.arange(1, len(present) - 1 - lag)
        own, one, other = (np.array([s + lag + i, s + k]) for i, k in ((0, 0), first, second))
        known = present[*own] & present[*one] & present[*other]
        if known.any():
            errors[lag] = np.mean((echoes[:, *own] - (echoes[:, *one] + echoes[:, *other]) / 2)[:, known] ** 2)
    return errors
