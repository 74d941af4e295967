"""Recordings from files."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from romlab.measured.recording import Recording
from romlab.model import checks
from romlab.runtime.memory import require
from romlab.runtime.notices import tell
from romlab.storage.arrays import SIZE_LIMIT, FormatError, existing, pick, read_arrays
from romlab.storage.files import PathLike
from romlab.storage.segy import read_segy

SUFFIXES = (".mat", ".npz", ".npy", ".sgy", ".segy")

_TRACES = ("time_data", "traces", "data", "fmc")
_NAMES = {
    "time": ("time", "t", "times"),
    "sampling_rate": ("sampling_rate", "fs"),
    "start": ("start", "t0"),
    "positions": ("positions", "x"),
    "pitch": ("pitch",),
    "speed": ("speed", "ph_velocity", "material.vel_spherical_harmonic_coeffs", "velocity", "c"),
    "frequency": ("frequency", "array.centre_freq", "centre_freq", "fc", "f0"),
    "tx": ("tx",),
    "rx": ("rx",),
}
"""What each item may be called in a file, beside the traces."""


def read_recording(
    path: PathLike,
    *,
    time: ArrayLike | None = None,
    sampling_rate: float | None = None,
    start: float | None = None,
    positions: ArrayLike | None = None,
    pitch: float | None = None,
    speed: float | None = None,
    frequency: float | None = None,
    tx: ArrayLike | None = None,
    rx: ArrayLike | None = None,
    variable: str | None = None,
    axes: Sequence[str] | None = None,
    layers: Sequence[Sequence[float]] = (),
    time_gain: ArrayLike | None = None,
    max_bytes: float = SIZE_LIMIT,
) -> Recording:
    """Read a BRAIN or plain .mat file, a .npz or .npy file, or a SEG-Y file. Units are SI.

    Keywords supply what the file lacks, and override what it has.

    Parameters
    ----------
    time, sampling_rate, start
        The samples' times, or their rate and the first one's time (0 by default).
    positions, pitch
        The elements' places, or the distance between them.
    speed, frequency
        The wave speed, and the carrier frequency.
    tx, rx
        The source and the receiver of each trace, counted from 0 or from 1, if the traces are a list.
    variable
        The name of the traces in the file, if that is not clear.
    axes
        The order of their axes, if the sizes do not tell it: "time", "receiver" and "source", or "time" and "trace".
    layers, time_gain
        As in `Recording`.
    max_bytes
        The largest file to read, unpacked.
    """
    file = existing(path, max_bytes)
    found = read_segy(file) if file.suffix.lower() in (".sgy", ".segy") else _named(file, variable, max_bytes)
    given = {"time": time, "sampling_rate": sampling_rate, "start": start, "positions": positions, "pitch": pitch}
    given |= {"speed": speed, "frequency": frequency, "tx": tx, "rx": rx, "axes": axes}
    for coarse, fine in (("sampling_rate", "time"), ("pitch", "positions")):
        if given[coarse] is not None:
            found.pop(fine, None)
    items: dict[str, Any] = found | {name: value for name, value in given.items() if value is not None}

    needs = (("time", "sampling_rate"), ("positions", "pitch"), ("speed",), ("frequency",))
    if missing := [" or ".join(names) for names in needs if not items.keys() & set(names)]:
        raise FormatError(
            f"{file.name} is missing these fields: {'; '.join(missing)}. Give them as keywords or options."
        )
    if np.size(items["speed"]) > 1:
        raise FormatError(
            f"{file.name} gives several values for the speed, as of an anisotropic medium. Give one speed."
        )
    traces = _matrix(file, items)
    if "time" not in items:
        rate = checks.positive("sampling_rate", items["sampling_rate"])
        items["time"] = checks.finite("start", items.get("start", 0)) + np.arange(len(traces)) / rate
    elif start is not None:
        items["time"] = np.ravel(items["time"]) - np.ravel(items["time"])[0] + checks.finite("start", start)
    if "positions" not in items:
        count = traces.shape[1]
        items["positions"] = checks.positive("pitch", items["pitch"]) * (np.arange(count) - (count - 1) / 2)
    settings = {name: items[name] for name in ("time", "positions", "speed", "frequency")}
    return Recording(traces, **settings, name=file.name, layers=layers, time_gain=time_gain)


def _named(file: Path, variable: str | None, limit: float) -> dict[str, Any]:
    arrays = read_arrays(file, limit)
    main = pick(arrays, file, variable, _TRACES, "the traces")
    prefix = main[: main.rfind(".") + 1].lower()
    beside = {name.lower().removeprefix(prefix): np.squeeze(array) for name, array in arrays.items() if name != main}
    found: dict[str, Any] = {"traces": np.squeeze(arrays[main])}
    if main.endswith("time_data") and "tx" in beside:  # BRAIN's layout, which settles a square table
        found["layout"] = "BRAIN"
    for item, names in _NAMES.items():
        if present := [beside[name] for name in names if name in beside]:
            found[item] = present[0]
    if "sampling_rate" not in found and "dt" in beside:
        found["sampling_rate"] = 1 / checks.positive("dt", beside["dt"])
    if centres := [beside[name].astype(float) for axis in "xyz" if (name := f"array.el_{axis}c") in beside]:
        found["positions"] = max(centres[:2], key=np.ptp)
        if sum(np.ptp(axis) > 0.01 * np.ptp(found["positions"]) for axis in centres) > 1:
            raise FormatError(f"The elements in {file.name} are not in one row. romlab images under straight arrays.")
    return found


def _time_axis(file: Path, items: dict[str, Any]) -> int:
    shape = items["traces"].shape
    if len(shape) not in (2, 3):
        raise FormatError(f"The traces in {file.name} have the shape {shape}. They need two or three dimensions.")
    names = ("time", "receiver", "source") if len(shape) == 3 else ("time", "trace")
    if "axes" in items:
        if sorted(items["axes"]) != sorted(names):
            raise ValueError(f"axes must be {names} in some order, not {items['axes']!r}.")
        return list(items["axes"]).index("time")

    def fits(axis: int) -> bool:
        rest = shape[:axis] + shape[axis + 1 :]
        if "time" in items and np.size(items["time"]) != shape[axis]:
            return False
        if len(rest) == 2:
            return rest[0] == rest[1]
        if "tx" in items:
            return np.size(items["tx"]) == rest[0]
        return rest[0] == (np.size(items["positions"]) if "positions" in items else math.isqrt(rest[0])) ** 2

    candidates = [axis for axis in range(len(shape)) if fits(axis)]
    if len(candidates) > 1 and "layout" not in items:
        raise FormatError(
            f"The axis order of the traces in {file.name}, shape {shape}, is ambiguous. Give axes, such as {names}."
        )
    if not candidates:
        sizes = "".join(
            f", {np.size(items[name])} values of {name}" for name in ("time", "positions", "tx") if name in items
        )
        raise FormatError(
            f"The traces in {file.name} do not fit its other fields: shape {shape}{sizes}. They must be a square "
            "matrix of traces, or a list of traces with the fields tx and rx."
        )
    return candidates[0]


def _matrix(file: Path, items: dict[str, Any]) -> NDArray:
    """The traces in the shape (time, receiver, source). By reciprocity, the order of the last two does not matter."""
    traces = np.moveaxis(items["traces"], _time_axis(file, items), 0)
    if traces.ndim == 3:
        return traces
    if not items.keys() & {"tx", "rx"} and (side := math.isqrt(traces.shape[1])) ** 2 == traces.shape[1]:
        return traces.reshape(-1, side, side)
    pairs = [np.ravel(items.get(name, ())).astype(float) for name in ("rx", "tx")]
    if not all(len(pair) == traces.shape[1] and np.isfinite(pair).all() and not (pair % 1).any() for pair in pairs):
        raise FormatError(
            f"{file.name} is missing the fields tx and rx, with a whole number for each of {traces.shape[1]} traces."
        )
    indices = np.array(pairs, dtype=np.int64) - min(int(np.min(pairs)), 1)
    count = np.size(items["positions"]) if "positions" in items else int(indices.max()) + 1
    if np.min(pairs) < 0 or indices.max() >= count:
        raise FormatError(
            f"tx and rx in {file.name} range from {np.min(pairs):g} to {np.max(pairs):g}, for {count} elements."
        )
    present, possible = len(np.unique(np.sort(indices, axis=0), axis=1).T), count * (count + 1) // 2
    if present < possible / 2:
        raise FormatError(
            f"{file.name} has under half of the pairs of its {count} elements. romlab needs a full or half matrix."
        )
    if present < possible:
        tell(f"{file.name} lacks {possible - present} of {possible} pairs of elements.")
    require(3 * len(traces) * count**2 * traces.itemsize, f"Reading {file.name}", "Save a part of it.")
    matrix = np.zeros((len(traces), count, count), traces.dtype)
    matrix[:, *indices] = traces
    if (repeats := np.bincount(indices[0] * count + indices[1], minlength=count**2)).max() > 1:  # average them
        matrix = np.zeros(matrix.shape, np.result_type(traces, np.float32))
        np.add.at(matrix.T, (indices[1], indices[0]), traces.T)
        matrix /= np.maximum(repeats, 1).reshape(count, count)
    return matrix
