"""Repairs of raw traces, of shape (time, receiver, source)."""

import numpy as np
from numpy.typing import NDArray


def remove_offset(traces: NDArray) -> NDArray:
    """Subtract each trace's median, which unlike its mean is not moved by a clipped start."""
    return traces - np.median(traces, axis=0)


def fill_by_reciprocity(traces: NDArray) -> NDArray:
    """Average each trace with its reciprocal, or copy it there if that one is absent (all zero)."""
    present = traces.any(axis=0).astype(traces.dtype)
    return (traces + traces.swapaxes(1, 2)) / np.maximum(present + present.T, 1)


def dead_elements(traces: NDArray) -> tuple[int, ...]:
    """The elements that send or receive less than a tenth of what the median one does."""
    power, present = np.einsum("trs,trs->rs", traces, traces), traces.any(axis=0)
    power = np.where(present, power, power.T)
    typical = [np.median(power, axis=axis) for axis in (0, 1)]
    return tuple(np.flatnonzero(np.minimum(*typical) <= 0.01 * np.median(typical)).tolist())


def clipped_until(traces: NDArray, times: NDArray) -> float | None:
    """When the clipping at the start of the traces ends, or None if they do not start clipped.

    A sample is clipped if it and the next one both have the recording's greatest or least value. Clipped echoes, which
    come after a pause of three periods, are left as they are.
    """
    flat = (traces[1:] == traces[:-1]) & ((traces[1:] == traces.max()) | (traces[1:] == traces.min()))
    clipped = times[1:][(flat & traces.any(axis=0)).any(axis=(1, 2))]
    if not len(clipped) or clipped[0] > 6:
        return None
    return float(clipped[np.argmax(np.diff(clipped, append=np.inf) > 3)])


def ramp(times: NDArray, start: NDArray | float, length: float) -> NDArray:
    """0 before a start, 1 from a length after it, and smooth in between."""
    return np.sin(np.pi / 2 * np.clip((times - start) / length, 0, 1)) ** 2


def grouping(x: NDArray, spacing: float) -> NDArray:
    """The matrix, shape (sensors, elements), that averages neighbouring elements into sensors about a spacing apart."""
    pitch = np.median(np.diff(x))
    cell = max(int(spacing / pitch + 0.25), 1) * pitch
    _, group = np.unique(np.floor((x - x[0] + pitch / 2) / cell), return_inverse=True)
    members = group == np.arange(group.max() + 1)[:, None]
    return members / members.sum(axis=1, keepdims=True)
