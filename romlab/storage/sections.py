"""A velocity model in a SEG-Y file: one section, with a trace for each column. Bytes are numbered from 1."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.storage.guards import FormatError
from romlab.storage.maps import Axis, Map
from romlab.storage.segy import ANGLES, DELAY, MIDPOINT, RECEIVER, SOURCE, Segy

_INLINE, _CROSSLINE = 189, 193

_LINE_NUMBERS = ((_INLINE, _CROSSLINE), (9, 21), (5, 21), (221, 21))
"""Where the inline and the crossline numbers are kept: the standard's bytes, and then those of older programs."""

_COORDINATES = (MIDPOINT, SOURCE, RECEIVER)
"""The places in a trace's header that may locate its column, in the order in which they are tried."""

_METRES_A_SECOND = 6
"""The code for m/s in a trace's unit, at byte 203."""

_MOST_PASSES = 1.5
"""Traces that cross the survey more often than this lie on several lines: one line gives 1, and two give 2."""

_LONGEST_DETOUR = 2
"""A line may bend until it is this many times as long as the distance between its ends. It is a round choice: a path
that winds more is taken to cover an area."""

_STEP_TOLERANCE = 0.25
"""A step between traces is regular if its length differs from the median by less than this share. It is a round choice,
which allows for rounded coordinates but not for a skipped trace."""

_PARALLEL_COSINE, _LEAST_PARALLEL_SHARE = 0.9, 0.6
"""Traces lie in parallel runs if this share of the regular steps is within this cosine of one direction. Both are round
choices, between a cube, whose steps are nearly all parallel, and scattered traces."""

_SHORTEST_PERIOD = 4
"""The fewest distinct values that a header must cycle through to count as numbering the traces of a line. A shorter
cycle may be a flag or a component."""

_LONGEST_STEP = 200
"""A sample interval above this is in thousandths of a metre or a foot, as most programs write depths. A step of 0.2 m
is finer, and one of 200 m coarser, than seismic models usually have."""


def read_section(file: Path) -> Map:
    """Read a SEG-Y file's samples as speeds, shape (z, x), in the file's order of traces.

    The map has coordinates if the headers state a sample interval and place the traces along a line, in metres or feet.
    A three-dimensional cube raises `FormatError`, and a file that only may be one is read with a warning.
    """
    segy = Segy(file)
    places = _places(segy)
    distances = None if places is None else _distances(places)
    if distances is None:
        _refuse_cube(segy, places)
        _tell_of_repeats(segy)
    elif sizes := _grid(segy.field(_INLINE, "i4"), segy.field(_CROSSLINE, "i4")):
        tell(
            f"{file.name} numbers {sizes[0]} inlines and {sizes[1]} crosslines, as a cube does, but its coordinates "
            "run along one line. It is read as one section. If it is not one, save a single inline."
        )
    found = Map(segy.samples(np.arange(len(segy.counts))))
    if segy.is_in_feet and not (segy.field(203) == _METRES_A_SECOND).all():
        guess = f"The measurement system of {file.name} is feet, so its speeds are taken to be in ft/s."
        found = found._replace(unit="ft/s", unit_guess=guess)
    step = _depth_step(segy)
    if distances is None or not step or np.isin(segy.coordinate_units(), ANGLES).any():
        return found
    unit = "ft" if segy.is_in_feet else "m"
    top = float(segy.field(DELAY)[0])
    guess = (
        f"SEG-Y does not state the step in depth outright. From the headers of {file.name}, the samples are taken to "
        f"be {step:g} {unit} apart from the depth {top:g} {unit}, and the traces {np.median(np.diff(distances)):.4g} "
        f"{unit} apart from x = {distances[0]:.10g} {unit}."
    )
    depths = top + step * np.arange(len(found.speeds))
    return found._replace(x=Axis(distances, unit), z=Axis(depths, unit), axes_guess=guess)


def _depth_step(segy: Segy) -> float:
    """The distance between samples in the file's unit of length, from its sample interval. 0 if it states none.

    An interval above `_LONGEST_STEP` is taken to be in thousandths of that unit.
    """
    exact, usual, of_traces = segy.intervals()
    interval = exact or usual or int(of_traces[0])
    if not 0 < interval < np.inf:
        return 0.0
    return interval / 1000 if interval > _LONGEST_STEP else interval


def _places(segy: Segy) -> NDArray | None:
    """The traces' places as x + iy, shape (trace,), or None if the headers do not tell the traces apart.

    The first of `_COORDINATES` is used that has more than half as many distinct places as there are traces.
    """
    for byte in _COORDINATES:
        x, y = segy.coordinates(byte)
        places = x + 1j * y
        if len(places) >= 2 and len(np.unique(places)) > len(places) / 2:
            return places
    return None


def _distances(places: NDArray) -> NDArray | None:
    """Each trace's distance along the line through the traces' `places`, which are x + iy, or None if there is no line.

    The line may bend, but must not repeat a place, turn back, wind much, or cross the survey in parallel runs. One that
    runs straight along +x keeps its values of x, and any other starts at 0.
    """
    steps = np.diff(places)
    lengths = abs(steps)
    doubles_back = (steps[1:] * steps[:-1].conj()).real <= 0
    if doubles_back.any() or not lengths.all() or lengths.sum() > _LONGEST_DETOUR * abs(places[-1] - places[0]):
        return None
    if _passes(places) > _MOST_PASSES:
        return None
    eastwards = not steps.imag.any() and steps[0].real > 0
    return (places[0].real if eastwards else 0) + np.concatenate([[0], np.cumsum(lengths)])


def _passes(places: NDArray) -> float:
    """Estimate on how many parallel lines some traces lie, from their `places`, x + iy, in the file's order.

    It is about 1 for a single line, and 0 if the steps from trace to trace are irregular or not parallel.
    """
    steps = np.diff(places)
    usual = np.quantile(abs(steps), 0.5, method="lower")
    regular = steps[abs(abs(steps) - usual) < _STEP_TOLERANCE * usual]
    if len(regular) < len(steps) / 2:
        return 0.0
    # The direction of the runs. Squaring doubles each angle, so steps in opposite directions count alike.
    heading = np.exp(0.5j * np.angle((regular**2).sum()))
    advances = abs((regular / heading).real)
    parallel = advances > _PARALLEL_COSINE * abs(regular)
    if parallel.mean() < _LEAST_PARALLEL_SHARE:
        return 0.0
    return float(advances[parallel].sum() / np.ptp((places / heading).real))


def _grid(first: NDArray, second: NDArray) -> tuple[int, int] | None:
    """The numbers of distinct values in `first` and in `second` if their pairs cover an area, and otherwise None.

    Each array has a value for each trace, such as its inline or its crossline number. A straight path across an area
    has fewer distinct pairs than rows + columns, while a full grid has rows × columns.
    """
    rows, columns = len(np.unique(first)), len(np.unique(second))
    pairs = len(np.unique(first + 1j * second))
    covered = pairs >= max(rows + columns, 1.5 * rows, 1.5 * columns, rows * columns / 3, len(first) / 2)
    return (rows, columns) if covered else None


def _refuse_cube(segy: Segy, places: NDArray | None) -> None:
    """Raise `FormatError` if the traces cover an area, going by their line numbers or by their `places`, x + iy.

    Side by side, the lines of such a three-dimensional cube would look like one long section.
    """
    name = segy.file.name

    def cube(evidence: str) -> FormatError:
        return FormatError(
            f"{name} is a three-dimensional cube: {evidence}. romlab images one section. Take an inline or a "
            "crossline from it, as segyio.open(path).iline[number].T does, and give that array or save it as a file."
        )

    for inline, crossline in _LINE_NUMBERS:
        if sizes := _grid(segy.field(inline, "i4"), segy.field(crossline, "i4")):
            raise cube(f"bytes {inline} and {crossline} number {sizes[0]} inlines and {sizes[1]} crosslines")
    if places is not None:
        on_one_line = np.linalg.matrix_rank(np.cov(places.real, places.imag), rtol=1e-9) < 2
        if _grid(places.real, places.imag) or (_passes(places) > _MOST_PASSES and not on_one_line):
            raise cube("its traces' coordinates lie on several lines")


def _tell_of_repeats(segy: Segy) -> None:
    """Warn if the traces fall into several like runs, by their line numbers or their coordinates.

    Such a file may be a three-dimensional cube, though it numbers its traces in one direction only.
    """
    inlines, crosslines = segy.field(_INLINE, "i4"), segy.field(_CROSSLINE, "i4")
    runs = max(_repeats(counter) for counter in (crosslines, *(segy.field(byte, "i4") for byte in _COORDINATES)))
    per_inline = np.unique(inlines, return_counts=True)[1]
    equal_long_inlines = not np.ptp(per_inline) and per_inline[0] > len(per_inline)
    if not runs and not np.ptp(crosslines) and equal_long_inlines:
        runs = len(per_inline)
    if runs > 1:
        tell(
            f"By their inline numbers, crossline numbers or coordinates, the traces of {segy.file.name} fall into "
            f"{runs} runs, as those of a cube do. They are read as one section. If they are not, save a single inline."
        )


def _repeats(counter: NDArray) -> int:
    """How many times `counter`, a header's value in each trace, runs through all of its values in the same order.

    The result is 0 if it does not repeat so, or has fewer than `_SHORTEST_PERIOD` distinct values.
    """
    period = len(np.unique(counter))
    if not _SHORTEST_PERIOD <= period < len(counter) or not np.array_equal(counter[period:], counter[:-period]):
        return 0
    return round(len(counter) / period)
