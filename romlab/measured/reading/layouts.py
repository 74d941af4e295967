"""Rearrange the traces of a file, whatever their layout, into the shape (time, receiver, source).

`matrix` is the entry. Throughout, `items` holds what was read from the file or given by the user, such as "traces",
"time", "positions", "tx", "rx" and "axes", and `file` serves only for messages. A *table* is an array with two axes.
Where the sizes allow several layouts, reciprocity decides: swapping source and receiver leaves a true trace unchanged.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.runtime.memory import require
from romlab.runtime.notices import tell
from romlab.storage.guards import FormatError

_AXES = ("time", "receiver", "source")

_FEWEST_SAMPLES = 9
"""A layout with shorter traces is not considered, since a recording needs 4 periods of 2.2 samples."""

_SAMPLES_COMPARED, _TRACES_TRANSFORMED = 2_000_000, 200
"""Large files are thinned to about this many samples to test reciprocity, and this many traces to find a spectrum."""

_ONE_SIDED = (0.02, 0.98)
"""An analytic signal has a one-sided spectrum: the positive frequencies' share of its power is outside this range."""

_RECIPROCAL, _MARGIN = 0.5, 0.3
"""Swapping source and receiver leaves a true trace nearly unchanged. A layout is taken for the true one if its traces
correlate this well with the swapped ones, and better by this margin than those of any other layout."""


def _unfolded(shape: Sequence[int], axes: Sequence[str], items: dict[str, Any]) -> list[tuple[int, ...]]:
    """The shapes with three axes to which a 2-D array of traces, of this `shape`, can be reshaped.

    `axes` names the three in order, and the array must have two neighbouring ones run together. The numbers of times
    and positions in `items`, the file's fields, must fit where they are known.
    """
    counts = [np.size(items["positions"])] if "positions" in items else {*shape, *map(math.isqrt, shape)}
    found = []
    for count in counts:
        samples = math.prod(shape) // count**2
        sizes = tuple(samples if name == "time" else count for name in axes)
        fits = np.size(items["time"]) == samples if "time" in items else samples >= _FEWEST_SAMPLES
        if fits and count > 1 and tuple(shape) in ((sizes[0] * sizes[1], sizes[2]), (sizes[0], sizes[1] * sizes[2])):
            found.append(sizes)
    return found


def _reciprocity(traces: NDArray) -> float:
    """The absolute correlation, from 0 to 1, of traces with those whose source and receiver are swapped.

    `traces` has the shape (time, receiver, source). Those whose source is their receiver are left out.
    """
    rows, columns = np.triu_indices(traces.shape[1], 1)
    some = traces[:: max(traces.size // _SAMPLES_COMPARED, 1)]
    upper, lower = (part - part.mean() for part in (some[:, rows, columns] + 0.0, some[:, columns, rows] + 0.0))
    return float(abs(np.vdot(upper, lower)) / (np.linalg.norm(upper) * np.linalg.norm(lower) or 1))


def _most_reciprocal(layouts: Sequence[NDArray]) -> int | None:
    """The index of the layout that clearly changes least when source and receiver are swapped, or None if none does.

    Each of the `layouts` is one way to arrange the same samples in the shape (time, receiver, source).
    """
    scores = np.array([_reciprocity(traces) for traces in layouts])
    second, best = np.sort(scores)[-2:]
    return int(scores.argmax()) if best > max(_RECIPROCAL, second + _MARGIN) else None


def _square(traces: NDArray, axis: int) -> NDArray:
    """Reshape a full matrix of traces, whose time runs along `axis`, to (time, receiver, source)."""
    side = math.isqrt(traces.size // traces.shape[axis])
    return np.moveaxis(traces, axis, 0).reshape(-1, side, side)


def _size_in_words(traces: NDArray) -> str:
    """The size of traces (time, receiver, source) in words, such as "32 × 32 traces of 500 samples"."""
    return f"{traces.shape[1]} × {traces.shape[2]} traces of {len(traces)} samples"


def _refuse_stacked(file: Path, items: dict[str, Any], axis: int | None) -> None:
    """Raise a FormatError that asks for `axes` if 2-D traces may be shots, one for each source, stacked end to end.

    `axis` is the time axis if the array also fits as a list of traces, and else None. Such a list is accepted if it has
    at least as many samples as elements, and the shots do not obey reciprocity clearly better.
    """
    table = items["traces"]
    if table.ndim != 2 or "tx" in items:
        return
    stacked = ("source", "time", "receiver")
    for sizes in _unfolded(table.shape, stacked, items):
        in_rows = table.shape[1] == sizes[2]
        shots = table if in_rows else table.T
        if axis is not None:
            side = math.isqrt(table.shape[1 - axis])
            listed = _reciprocity(_square(table, axis))
            if _reciprocity(shots.reshape(sizes).swapaxes(0, 1)) < listed + _MARGIN and side <= table.shape[axis]:
                continue
        advice = f"{stacked}" if in_rows else '("receiver", "source", "time")'
        raise FormatError(
            f"The layout of the traces in {file.name}, shape {table.shape}, is ambiguous. If they are {sizes[0]} shots "
            f"of {sizes[1]} samples, stacked one after another, give axes={advice}."
        )


def _unstack(file: Path, items: dict[str, Any]) -> NDArray:
    """Reshape the 2-D ``items["traces"]`` to the three ``items["axes"]``, named from the slowest to the fastest.

    If several shapes fit, reciprocity decides, with a warning. Raises a FormatError if none fits or it cannot decide.
    """
    table, axes = items["traces"], tuple(items["axes"])
    subject = f"The traces in {file.name}, shape {table.shape},"
    shapes = _unfolded(table.shape, axes, items)
    if not shapes:
        raise FormatError(
            f"{subject} do not unfold to axes={axes}. Name them from the slowest to the fastest, reading along the "
            "rows, or leave out axes."
        )
    if len(shapes) == 1:
        return table.reshape(shapes[0])
    layouts = [_square(table.reshape(shape), axes.index("time")) for shape in shapes]
    best = _most_reciprocal(layouts)
    if best is None:
        raise FormatError(
            f"{subject} may be {' or '.join(map(_size_in_words, layouts))}. Give positions, one for each element."
        )
    tell(f"{subject} are read as {_size_in_words(layouts[best])}, since only then do they obey reciprocity.")
    return table.reshape(shapes[best])


def _choose_time_axis(file: Path, items: dict[str, Any], candidates: Sequence[int]) -> int:
    """Return which of the `candidates` is the time axis of ``items["traces"]``, and warn of the choice.

    It is the one under which swapping source and receiver changes the traces least. If unclear, a FormatError is
    raised.
    """
    traces = items["traces"]
    subject = f"the traces in {file.name}, shape {traces.shape},"
    others = ["trace"] if traces.ndim == 2 else ["receiver", "source"]
    orders = [(*others[:axis], "time", *others[axis:]) for axis in candidates]
    if traces.ndim == 3 or "tx" not in items:
        layouts = [_square(traces, axis) for axis in candidates]
        best = _most_reciprocal(layouts)
        if best is not None:
            tell(
                f"The axis order of {subject} is taken as axes={orders[best]}: {_size_in_words(layouts[best])}. "
                "Only then do they obey reciprocity, by which swapping source and receiver leaves a trace unchanged."
            )
            return candidates[best]
    if len(set(traces.shape)) == 1:
        cases = [f"if time runs along the {('first', 'second', 'third')[axis]} axis" for axis in candidates]
    else:
        cases = [f"if a trace has {traces.shape[axis]} samples" for axis in candidates]
    advice = [f"axes={order} {case}" for order, case in zip(orders, cases, strict=True)]
    raise FormatError(f"The axis order of {subject} is ambiguous. Give {', or '.join(advice)}.")


def _real(file: Path, traces: NDArray) -> NDArray:
    """The real part of traces, shape (time, ...).

    Complex traces raise a FormatError unless they are analytic signals, since only those have the echoes as their real
    part. Analytic signals give a warning.
    """
    if traces.dtype.kind != "c" or not traces.imag.any():
        return traces.real
    some = traces.reshape(len(traces), -1)[:, :: max(traces[0].size // _TRACES_TRANSFORMED, 1)]
    power = (abs(scipy.fft.fft(some - some.mean(axis=0), axis=0)) ** 2).sum(axis=1)
    positive_share = power[: len(power) // 2].sum() / (power.sum() or 1)
    if _ONE_SIDED[0] < positive_share < _ONE_SIDED[1]:
        raise FormatError(
            f"The traces in {file.name} are complex, as spectra or demodulated (IQ) signals are. romlab needs real "
            "signals in time, with their carrier."
        )
    tell(f"The traces in {file.name} are complex. They are taken for analytic signals, and their real part is used.")
    return traces.real


def _tell_of_swapped_axes(file: Path, items: dict[str, Any], axis: int) -> None:
    """Warn if the user seems to have swapped the two axes of ``items["traces"]``, with `axis` named as the time axis.

    That is so if both sizes are square numbers, and the traces obey reciprocity only with time along the other axis.
    """
    table = items["traces"]
    if table.ndim != 2 or "tx" in items or any(math.isqrt(size) ** 2 != size for size in table.shape):
        return
    if _most_reciprocal([_square(table, 0), _square(table, 1)]) == 1 - axis:
        tell(
            f"The traces in {file.name} are read as {_size_in_words(_square(table, axis))}, but obey reciprocity only "
            f"the other way round. So they are probably scrambled. Give axes={tuple(items['axes'])[::-1]}."
        )


def _time_axis(file: Path, items: dict[str, Any]) -> int:
    """The index of the time axis of ``items["traces"]``, from the user's `axes` or else from the other items' sizes.

    If several axes fit, reciprocity decides, or for BRAIN's layout the first is taken. Raises a FormatError if none
    fits or the layout stays unclear, and a ValueError for wrong names in `axes`.
    """
    shape = items["traces"].shape
    if len(shape) not in (2, 3):
        raise FormatError(f"The traces in {file.name} have the shape {shape}. Reshape them to two or three dimensions.")
    names = _AXES if len(shape) == 3 else ("time", "trace")
    if "axes" in items:
        if sorted(items["axes"]) != sorted(names):
            raise ValueError(f"axes must be {names} in some order, not {items['axes']!r}.")
        axis = list(items["axes"]).index("time")
        _tell_of_swapped_axes(file, items, axis)
        return axis

    def fits(axis: int) -> bool:
        rest = shape[:axis] + shape[axis + 1 :]
        if "time" in items and np.size(items["time"]) != shape[axis]:
            return False
        if len(rest) == 2:
            return rest[0] == rest[1]
        if "tx" in items:
            return np.size(items["tx"]) == rest[0]
        elements = np.size(items["positions"]) if "positions" in items else math.isqrt(rest[0])
        return rest[0] == elements**2

    candidates = [axis for axis in range(len(shape)) if fits(axis)]
    if len(candidates) < 2:
        _refuse_stacked(file, items, candidates[0] if candidates else None)
    if len(candidates) > 1 and "layout" not in items:
        return _choose_time_axis(file, items, candidates)
    if not candidates:
        sizes = "".join(
            f", {np.size(items[name])} values of {name}" for name in ("time", "positions", "tx") if name in items
        )
        raise FormatError(
            f"The traces in {file.name} do not fit its other fields: shape {shape}{sizes}. They must be a square "
            "matrix of traces, or a list of traces with the fields tx and rx."
        )
    return candidates[0]


def matrix(file: Path, items: dict[str, Any]) -> NDArray:
    """The file's traces in the shape (time, receiver, source). By reciprocity, the last two may be either way round.

    `items` holds "traces" and the other fields from the file or the user, and `file` serves only for messages. A list
    of traces is sorted by the items "rx" and "tx", the numbers of each trace's receiver and source. Pairs that it lacks
    are zero, and repeated ones are averaged. Raises a FormatError if the layout is unclear or does not fit the other
    items, or if over half the pairs of elements are missing. It warns if fewer are.
    """
    if items["traces"].ndim == 2 and sorted(items.get("axes", ())) == sorted(_AXES):
        items = items | {"traces": _unstack(file, items)}
    traces = _real(file, np.moveaxis(items["traces"], _time_axis(file, items), 0))
    if traces.ndim == 3:
        return traces
    side = math.isqrt(traces.shape[1])
    if not items.keys() & {"tx", "rx"} and side**2 == traces.shape[1]:
        return traces.reshape(-1, side, side)
    pairs = [np.ravel(items.get(name, ())).astype(float) for name in ("rx", "tx")]
    if not all(len(pair) == traces.shape[1] and np.isfinite(pair).all() and not (pair % 1).any() for pair in pairs):
        raise FormatError(
            f"{file.name} has {len(pairs[1])} and {len(pairs[0])} values of tx and rx. Each needs a whole number for "
            f"each of the {traces.shape[1]} traces. Give tx and rx, or check axes."
        )
    indices = np.array(pairs, dtype=np.int64) - min(int(np.min(pairs)), 1)  # a file counts from 0 or from 1
    count = np.size(items["positions"]) if "positions" in items else int(indices.max()) + 1
    if np.min(pairs) < 0 or indices.max() >= count:
        raise FormatError(
            f"tx and rx in {file.name} range from {np.min(pairs):g} to {np.max(pairs):g}, for {count} elements. "
            "Give tx and rx as the elements' numbers, counted from 0 or from 1."
        )
    present = len(np.unique(np.sort(indices, axis=0), axis=1).T)  # pairs of elements, either way round
    possible = count * (count + 1) // 2
    if present < possible / 2:
        raise FormatError(
            f"{file.name} has under half of the pairs of its {count} elements. romlab needs a full or half matrix."
        )
    if present < possible:
        tell(
            f"{file.name} lacks {possible - present} of {possible} pairs of elements. Their traces count as not "
            "recorded, and are interpolated where possible."
        )
    require(3 * len(traces) * count**2 * traces.itemsize, f"Reading {file.name}", "Save a part of it.")
    square = np.zeros((len(traces), count, count), traces.dtype)
    square[:, *indices] = traces
    repeats = np.bincount(indices[0] * count + indices[1], minlength=count**2)
    if repeats.max() > 1:  # average them
        square = np.zeros(square.shape, np.result_type(traces, np.float32))
        np.add.at(square.T, (indices[1], indices[0]), traces.T)
        square /= np.maximum(repeats, 1).reshape(count, count)
    return square
