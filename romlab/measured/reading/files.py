"""`read_recording`: choose the reader for a file's format, and merge what it finds with the user's keywords.

A reader returns a dictionary of *items*, named like the keywords of `read_recording`, with the samples as "traces".
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from romlab.measured.reading import layouts
from romlab.measured.reading.surface_wave import tell_of_a_wrong_speed
from romlab.measured.recording import Recording
from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.storage import lbv, segy, units, variables
from romlab.storage.files import PathLike
from romlab.storage.guards import SIZE_LIMIT, FormatError, existing
from romlab.storage.spreads import read_spread

SUFFIXES = (*variables.SUFFIXES, *segy.SUFFIXES, *lbv.SUFFIXES, ".mfmc")

_TRACES = ("time_data", "traces", "data", "fmc", "shots")
"""What the traces may be called in a file."""

_NAMES = {
    "time": ("time", "t", "times"),
    "sampling_rate": ("sampling_rate", "fs", "dt"),
    "start": ("start", "t0"),
    "positions": ("array.el_xc", "positions", "x"),
    "pitch": ("pitch",),
    "speed": ("speed", "material.vel_spherical_harmonic_coeffs", "ph_velocity", "velocity", "c"),
    "frequency": ("frequency", "array.centre_freq", "centre_freq", "fc", "f0"),
    "tx": ("tx",),
    "rx": ("rx",),
}
"""What each item may be called in a file, beside the traces."""

_QUANTITIES: dict[str, units.Quantity] = {
    "time": "time",
    "start": "time",
    "sampling_rate": "frequency",
    "frequency": "frequency",
    "positions": "length",
    "pitch": "length",
    "speed": "speed",
}
"""What each item measures."""

_NEEDS = (("time", "sampling_rate"), ("positions", "pitch"), ("speed",), ("frequency",))
"""A recording needs one item of each of these groups."""

_OFF_THE_ROW = 0.01
"""The share of the array's length by which the elements may spread along another axis, and still count as a row."""

_NEGLIGIBLE_DEPARTURE = 0.1
"""Wavelengths by which the elements may depart from a straight, level row without a warning. An echo is then early or
late by at most a fifth of a period."""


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
    sequence: str | int | None = None,
    frame: int | None = None,
    component: str | None = None,
    layers: Sequence[Sequence[float]] | None = None,
    time_gain: ArrayLike | None = None,
    max_bytes: float = SIZE_LIMIT,
) -> Recording:
    """Read the traces of an array from a file, and return them as a `Recording`.

    The formats are MATLAB (with the layout of the BRAIN toolbox, or any other), Octave, NumPy, netCDF, HDF5, MFMC,
    SEG-Y, and the ``.lbv`` files of concrete scanners. A *trace* is the signal of one receiving element for one sending
    element. The file may hold the traces along three axes in any order, or as a list with one trace for each pair.

    A recording also needs the samples' times, the elements' positions, the speed and the frequency. Keywords supply
    what the file lacks, and override what it has. Keywords are in SI. So are the file's variables, unless one states
    another unit in its attribute ``units``. Where a format has named variables, each value is looked for under its
    keyword's name, and under the names in brackets below.

    Parameters
    ----------
    path
        The file to read.
    time
        The samples' times in seconds, shape (time,). [``t``, ``times``]
    sampling_rate
        The number of samples a second, in place of ``time``. [``fs``, or the step ``dt``]
    start
        The first sample's time in seconds; by default 0, or the first of the file's times. [``t0``]
    positions
        The elements' places along the array, in metres, one for each element. [``x``, ``array.el_xc``]
    pitch
        The distance between neighbouring elements in metres, in place of ``positions``. The array is then centred on 0.
    speed
        The wave speed at the array, in metres a second. [``material.vel_spherical_harmonic_coeffs``, ``ph_velocity``,
        ``velocity``, ``c``]
    frequency
        The pulse's centre frequency, in hertz. [``array.centre_freq``, ``centre_freq``, ``fc``, ``f0``]
    tx, rx
        If the traces are a list, the numbers of their sources and receivers, from 0 or from 1; shape (trace,).
    variable
        The name of the traces in the file. By default it is ``time_data``, ``traces``, ``data``, ``fmc`` or ``shots``,
        or else that of the only table.
    axes
        The order of the traces' axes: "time", "receiver" and "source", or for a list "time" and "trace". A table in
        which the rows of one source follow those of another is ``("source", "time", "receiver")``. By default the sizes
        decide, or else reciprocity, by which swapping source and receiver leaves a trace unchanged.
    sequence, frame
        Which sequence and which frame of an MFMC file to read, counted from 0. A sequence may also be given by name.
    component
        Which component of a SEG-Y file to read, such as "pressure" or "vertical", if it has several.
    layers, time_gain
        Flat layers under the array, and a time-varying gain to undo, as in `Recording`.
    max_bytes
        The most bytes to read, counted after unpacking. The default is 2 GB.

    Returns
    -------
    Recording
        The recording, named after the file. Its traces have the shape (time, receiver, source).

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    ValueError
        If the file is damaged or too large, lacks a value that no keyword supplies, or has traces of an unclear layout.
        Also if a keyword does not apply to this kind of file, or `Recording` refuses the values.

    Warns
    -----
    UserWarning
        For whatever had to be guessed or left out, such as the order of the axes or missing traces, and if the elements
        are not in a straight, level row.

    Examples
    --------
    This file has its time axis last, and lacks the speed and the frequency.

    >>> import numpy as np
    >>> import romlab
    >>> np.savez("scan.npz", data=np.ones((8, 8, 500)), fs=25e6, pitch=0.0006)
    >>> recording = romlab.read_recording("scan.npz", speed=5900, frequency=5e6)
    >>> recording
    <scan.npz: 8 elements, 500 samples, 5900 m/s, 5 MHz>
    >>> recording.traces.shape
    (500, 8, 8)
    """
    given = {"time": time, "sampling_rate": sampling_rate, "start": start, "positions": positions, "pitch": pitch}
    given |= {"speed": speed, "frequency": frequency, "tx": tx, "rx": rx, "axes": axes}
    given |= {"layers": layers, "time_gain": time_gain}
    given = {name: value for name, value in given.items() if value is not None}
    file = existing(path, np.inf)
    found = None
    if variable is None and variables.is_hdf5(file):
        from romlab.storage.mfmc import read_mfmc  # h5py takes a moment to load

        found = read_mfmc(file, sequence, frame, max_bytes)  # it reads one frame, so the file may be larger
    if not found and (sequence is not None or frame is not None):
        raise ValueError(f"sequence and frame are for MFMC files, and {file.name} is not one. Leave them out.")
    if file.suffix.lower() in segy.SUFFIXES:
        found = read_spread(existing(file, max_bytes), component)
    elif component is not None:
        raise ValueError(f"component is for SEG-Y files, and {file.name} is not one. Leave it out.")
    from_scanner = not found and file.suffix.lower() in lbv.SUFFIXES
    if from_scanner:
        if variable is not None or given.keys() & {"axes", "tx", "rx"}:
            raise ValueError(f"The traces of {file.name} have a fixed layout. Leave out variable, axes, tx and rx.")
        found = lbv.read_lbv(existing(file, max_bytes))
    if not found:
        found = _items_by_name(variables.Variables.read(existing(file, max_bytes), max_bytes), variable, given)
    items: dict[str, Any] = found | _couplant_speed(file, found, given) | given
    if pitch is not None and positions is None:
        items.pop("positions", None)

    if missing := [names for names in _NEEDS if not items.keys() & set(names)]:
        fields = "; ".join(" or ".join(names) for names in missing)
        *others, last = (names[-1] for names in missing)
        simplest = f"{', '.join(others)} and {last}" if others else last
        raise FormatError(f"{file.name} is missing these fields: {fields}. Give {simplest}.")
    if np.size(items["speed"]) > 1:
        raise FormatError(
            f"{file.name} gives several values for the speed, as for an anisotropic medium, which romlab does not "
            "model. Give one speed."
        )
    traces = layouts.matrix(file, items)
    if "time" not in items:
        rate = checks.positive("sampling_rate", items["sampling_rate"])
        items["time"] = checks.finite("start", items.get("start", 0)) + np.arange(len(traces)) / rate
    elif start is not None:
        items["time"] = np.ravel(items["time"]) - np.ravel(items["time"])[0] + checks.finite("start", start)
    if "positions" not in items:
        count = traces.shape[1]
        items["positions"] = checks.positive("pitch", items["pitch"]) * (np.arange(count) - (count - 1) / 2)
    settings = ("time", "positions", "speed", "frequency", "layers", "time_gain")
    recording = Recording(traces, **{name: items[name] for name in settings if name in items}, name=file.name)
    recording._cleaned_delay = items.get("cleaned_delay")
    if "stated_delay" in items:  # it counts from the first sample
        recording._stated_delay = float(recording.time[0] + items["stated_delay"])
    if from_scanner and speed is None:
        tell_of_a_wrong_speed(recording, recording.time[0] + items.get("stated_delay", 0.0))
    for what, size in items.get("departures", {}).items():
        if size > _NEGLIGIBLE_DEPARTURE * recording.wavelength:
            tell(
                f"{file.name} has {what} {size:.3g} m, or {size / recording.wavelength:.2g} wavelengths. The "
                "elements are imaged as a straight row on a level surface, which tilts or blurs the image. To avoid "
                "that, shift each trace in time to make up for the difference."
            )
    return recording


def _couplant_speed(file: Path, found: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Return {"speed": value} if a file gives the speed of a liquid or a wedge (a couplant), but not its height.

    That is the speed at the array only if the keywords `given` have layers. Without them the result is empty, with a
    warning. It is empty too if the file's values, `found`, have no couplant, or the user gave a speed.
    """
    if "couplant" not in found or "speed" in given:
        return {}
    if len(given.get("layers", ())):
        return {"speed": found["couplant"]}
    tell(
        f"{file.name} gives a wedge's speed, {found['couplant']:g} m/s, but not the depth of the specimen's surface, "
        "so the probe is taken to touch the specimen. If it does not, give layers."
    )
    return {}


def _items_by_name(held: variables.Variables, variable: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """Find the traces and the values for `read_recording`'s keywords among a file's variables, by their usual names.

    Returns them by keyword, with quantities in SI. `variable` is the user's name for the traces, or None. Keywords that
    the user has `given` are skipped.
    """
    main = held.main(variable, _TRACES, "the traces")
    found: dict[str, Any] = {"traces": _recorded_traces(held, main)}
    for group in (*_NEEDS, ("start",), ("tx",), ("rx",)):
        if group == ("start",) and "time" in found | given:  # the times include their start
            continue
        if group in (("tx",), ("rx",)) and found["traces"].ndim > 2:  # a matrix of traces needs no indices
            continue
        if given.keys() & set(group):
            continue
        names = {name: item for item in group for name in _NAMES[item]}
        lists = [name for name, item in names.items() if item in ("time", "positions")]
        if nearest := held.beside(main, list(names), " or ".join(group), lists, alike=len(group) == 1):
            name, value = nearest
            alias = next(alias for alias in names if f".{name}".lower().endswith(f".{alias}"))
            item = names[alias]
            if alias == "dt":  # the file gives the step, and the item is the rate
                found[item] = 1 / checks.positive("dt", _in_si(held, name, "time"))
            elif item in _QUANTITIES:
                found[item] = _in_si(held, name, _QUANTITIES[item])
            else:
                found[item] = value
            if alias == "array.el_xc":
                found["positions"] = _positions_in_row(held, name)
    if main.endswith("time_data") and "tx" in found | given:  # BRAIN's layout, which settles a square table
        found["layout"] = "BRAIN"
    return found


def _in_si(held: variables.Variables, name: str, quantity: units.Quantity) -> NDArray:
    """The values of the variable `name` among a file's variables `held`, converted to SI from any unit that it states.

    Warns if the unit counts from a date, and raises a FormatError if a value is missing.
    """
    unit, _, date = units.stated(held.attributes(name)).partition(" since ")
    subject = f"In {held.file.name}, {name}"
    if date:
        tell(f"{subject} counts from {date}, which is taken for the moment of emission. If it is not, give start.")
    size = units.size_or_si(unit, quantity, subject)
    return held.complete(name) if size == 1 else np.asarray(held.complete(name).astype(float) * size)


def _recorded_traces(held: variables.Variables, name: str) -> NDArray:
    """The traces in a file's variable `name`, checked for fill values, which mark missing samples.

    A trace that holds only fill values was not recorded, and becomes zero. Fill values that may be peaks, at the limit
    of the integers, stay. Both cases warn. Other gaps raise a FormatError, unless the fill value is 0.
    """
    traces, missing = held.arrays[name], held.missing(name)
    if not missing.any() or not traces[missing].any():  # a fill value of 0 means silence either way
        return traces
    described = held.described[name]
    dims = [dim for dim, size in zip(described.dims, described.values.shape, strict=True) if size > 1]
    named = [axis for axis, dim in enumerate(dims) if dim.rpartition(".")[2].lower() in _NAMES["time"]]
    time_axis = named[0] if named else int(np.argmax(traces.shape))
    if np.array_equal(missing.all(time_axis), missing.any(time_axis)) and not missing.all():
        count = missing.sum() // traces.shape[time_axis]
        tell(f"In {held.file.name}, {count} traces of {name} hold only fill values. They count as not recorded.")
        return np.where(missing, 0, traces)
    if described.may_be_peaks and np.isin(traces[missing], (traces.min(), traces.max())).all():
        tell(
            f"In {held.file.name}, {missing.sum():,} samples of {name} hold its fill value. That is also the limit "
            "of its integers, so they are taken for peaks or clipped samples. If they are gaps, fill them in."
        )
        return traces
    return held.complete(name)


def _positions_in_row(held: variables.Variables, first: str) -> Any:
    """The elements' positions in metres, from a BRAIN toolbox file's x or y coordinates, whichever spread further.

    `first` names the variable of x. Raises a FormatError if the elements spread along more than one of x, y and z.
    """
    names = (first.replace("_xc", f"_{axis}c") for axis in "xyz")
    centres = [_in_si(held, name, "length").astype(float) for name in names if name in held.arrays]
    positions = max(centres[:2], key=np.ptp)
    if sum(np.ptp(axis) > _OFF_THE_ROW * np.ptp(positions) for axis in centres) > 1:
        raise FormatError(f"The elements in {held.file.name} are not in one row. romlab images under straight arrays.")
    return positions
