"""The `.lbv` files of ultrasound scanners for concrete, such as the ACS A1040 MIRA.

A file has a header of 32 little-endian int32 numbers. Big-endian int16 traces follow, one for each pair of elements
i < j, in the order of `numpy.triu_indices`. No element records its own pulse. The layout is inferred from recordings,
not from a specification, so a file is read only if its header accounts for every byte of it.
"""

from pathlib import Path
from typing import Any

import numpy as np

from romlab.runtime.memory import require
from romlab.runtime.notices import tell
from romlab.storage.guards import COPIES, FormatError

SUFFIXES = (".lbv",)

_HEADER_BYTES, _SAMPLE_BYTES = 128, 2

_ELEMENTS, _DELAY, _TRACES, _SAMPLES = 0, 5, 10, 11
"""Places in the header. The delay is in microseconds."""

_SETTINGS = {"pitch": (1, 1e-3), "sampling_rate": (2, 1e3), "frequency": (3, 1e3), "speed": (6, 1.0)}
"""Each setting's place in the header, and the size of its unit in SI."""

_MOST_ELEMENTS = 1024
"""Far more than any scanner has. The first four bytes of a file of another kind usually spell a larger number."""


def read_lbv(file: Path) -> dict[str, Any]:
    """Read a .lbv file into a dict of its `traces`, shape (time, receiver, source), their `axes`, and its settings.

    The settings are `pitch`, `sampling_rate`, `frequency` and `speed`, in SI units. One that is not above 0 counts as
    unset, and is left out. `stated_delay` is the header's delay in seconds, and is left out, with a warning, if it lies
    outside the traces. Pairs of elements that the scanner does not record are zero. Raises `FormatError` if the file is
    damaged, or all its traces are zero.
    """
    header = _header(file)
    elements, samples = header[_ELEMENTS], header[_SAMPLES]
    require(COPIES * _SAMPLE_BYTES * samples * elements**2, f"Reading {file.name}", "Save a part of it.")
    sources, receivers = np.triu_indices(elements, 1)
    traces = np.zeros((samples, elements, elements), np.int16)
    traces[:, receivers, sources] = np.fromfile(file, ">i2", offset=_HEADER_BYTES).reshape(-1, samples).T
    if not traces.any():
        raise FormatError(f"The traces in {file.name} are all zero. Record or export it again.")

    found: dict[str, Any] = {"traces": traces, "axes": ("time", "receiver", "source")}
    found |= {name: header[place] * unit for name, (place, unit) in _SETTINGS.items() if header[place] > 0}
    delay = header[_DELAY] / 1e6
    if 0 <= delay < samples / found.get("sampling_rate", 1.0):
        found["stated_delay"] = delay
    else:
        tell(f"{file.name} states a delay of {header[_DELAY]} µs, which is outside its traces. It is not used.")
    return found


def _header(file: Path) -> list[int]:
    """The 32 numbers of a file's header. Raises `FormatError` unless they agree with each other and with its size."""
    size = file.stat().st_size
    if size < _HEADER_BYTES:
        raise FormatError(
            f"{file.name} is truncated, or is no .lbv file: it has {size} bytes, and the header alone takes "
            f"{_HEADER_BYTES}. Copy or export it again."
        )
    header = np.fromfile(file, "<i4", _HEADER_BYTES // 4).tolist()
    elements, traces, samples = header[_ELEMENTS], header[_TRACES], header[_SAMPLES]
    if not 2 <= elements <= _MOST_ELEMENTS or min(traces, samples) < 1:
        raise FormatError(
            f"{file.name} is damaged, or is no .lbv file of a concrete scanner: its header gives {elements:,} elements "
            f"and {traces:,} traces of {samples:,} samples. Export it again, or give it the suffix of its true format."
        )
    pairs = elements * (elements - 1) // 2
    if traces != pairs:
        raise FormatError(
            f"The header of {file.name} is inconsistent: it gives {traces:,} traces, but its {elements} elements make "
            f"{pairs:,} pairs. Export it again, with one trace for each pair."
        )
    expected = _HEADER_BYTES + _SAMPLE_BYTES * traces * samples
    if size != expected:
        fault = "is truncated" if size < expected else "is longer than its header says"
        raise FormatError(
            f"{file.name} {fault}: it has {size:,} bytes, and {traces:,} traces of {samples:,} samples take "
            f"{expected:,} with the header. Copy or export it again."
        )
    return header
