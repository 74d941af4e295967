"""A seismic recording in a SEG-Y file, made with a fixed spread: a line of stations that both send and receive.

Bytes of the headers are numbered from 1, as in the standard.
"""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.storage.guards import FormatError
from romlab.storage.segy import ANGLES, ARC_SECONDS, DEGREES_MINUTES_SECONDS, DELAY, RECEIVER, SOURCE, Segy
from romlab.storage.units import FOOT

_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438
"""The equatorial radius in metres, and the squared eccentricity, of the Earth's ellipsoid WGS 84."""

_COMPONENTS = {1: "seismic", 11: "pressure", 12: "vertical", 13: "cross-line", 14: "in-line"}
_COMPONENTS |= {15: "rotated vertical", 16: "transverse", 17: "radial"}
"""What a trace records, by its identification code at byte 29."""

_DEAD = (2, 3)
"""The identification codes of dead and of dummy traces."""

_STRAIGHTNESS = 0.02
"""The farthest that a station may lie beside the line, as a share of the line's length. It is a round choice: the image
takes the line for straight, so a larger departure would misplace more of the echoes."""

_DUE_SOUTH = -0.99
"""A line counts as running south, and is reversed, if the northward part of its direction is below this. The limit is
not -1, so that rounding cannot decide which end of a north-south line comes first."""


def read_spread(file: Path, component: str | None) -> dict[str, Any]:
    """Read the traces between the stations that both send and receive, with what the headers say of them.

    Parameters
    ----------
    file
        A SEG-Y file.
    component
        Which traces to read, such as "vertical". None will do if the file has only one component.

    Returns
    -------
    dict
        `traces`, shape (time, trace), and their `axes`; `tx` and `rx`, each trace's sending and receiving station,
        counted from 0; the stations' `positions` along the line in metres; `start` in seconds, and `sampling_rate` in
        hertz if it is stated; and `departures`, a dict of how many metres the survey departs from a level, straight
        line, under phrases for a warning, such as "elevations that differ by".
    """
    segy = Segy(file)
    codes = segy.field(29)
    live = _live(file, np.where(codes == 0, 1, codes), component)  # a trace without a code counts as seismic
    unit_in_metres = FOOT if segy.is_in_feet else 1
    places, geographic = _places(segy, live, unit_in_metres)
    # A station is the place of both a source and a receiver, dead or live, and has at least one live trace.
    stations = np.intersect1d(np.intersect1d(*places[:, live | np.isin(codes, _DEAD)]), places[:, live])
    kept = live & np.isin(places, stations).all(axis=0)
    if len(stations) < max(2, len(np.unique(places[0, live])) / 2) or not kept.any():
        raise FormatError(
            f"{file.name} is no fixed spread: its sources are not at its receivers' places. "
            "Check the headers SourceX and GroupX."
        )
    if lost := int(live.sum() - kept.sum()):
        tell(f"{lost} traces of {file.name} are left out, since their stations do not both send and receive.")
    along = _along(file, stations)
    tx, rx = np.searchsorted(stations, places[:, kept])
    receiver_elevations, source_elevations, source_depths = (
        unit_in_metres * segy.scaled(byte, "i4", 69)[kept] for byte in (41, 45, 49)
    )
    return {
        "traces": _weighted(segy.samples(kept), segy.field(169)[kept]),
        "tx": tx,
        "rx": rx,
        "positions": along.real + (0 if geographic or np.ptp(stations.imag) else stations[0].real),
        "axes": ("time", "trace"),
        "departures": {
            "elevations that differ by": max(np.ptp(receiver_elevations), np.ptp(source_elevations)),
            "stations beside the line by": np.ptp(along.imag) / 2,
            "sources under the surface by": abs(source_depths).max(),
        },
    } | _timing(segy, kept)


def _live(file: Path, codes: NDArray, component: str | None) -> NDArray:
    """A mask of the traces that record a `component`, such as "vertical", from their SEG-Y identification `codes`.

    None means the only component. Raises `FormatError` if the component is absent, or if None leaves a choice. Warns if
    some traces are dead or auxiliary.
    """
    present = {name: code for code, name in _COMPONENTS.items() if code in codes}
    if not present:
        raise FormatError(
            f"{file.name} has no live seismic traces: their identification codes are {np.unique(codes).tolist()}. "
            "Set bytes 29-30 of each live trace's header to 1."
        )
    if component not in present and (component is not None or len(present) > 1):
        raise FormatError(f"{file.name} has the components {', '.join(map(repr, present))}. Choose one with component.")
    dead, data = np.isin(codes, _DEAD), np.isin(codes, list(_COMPONENTS))
    if not data.all():
        tell(
            f"{file.name} marks {dead.sum()} traces as dead and {(~data & ~dead).sum()} as auxiliary. All are left out."
        )
    return codes == present[component or next(iter(present))]


def _places(segy: Segy, live: NDArray, unit_in_metres: float) -> tuple[NDArray, bool]:
    """The places of the sources and the receivers, and whether the file gives them as longitude and latitude.

    The places are x + iy in metres, shape (2, trace), with the sources first. Angles are projected onto a plane at the
    `live` traces. Other coordinates are multiplied by `unit_in_metres`.
    """
    x, y = np.stack([segy.coordinates(SOURCE), segy.coordinates(RECEIVER)], axis=1)
    units = set(segy.coordinate_units()[live].tolist())
    if units.isdisjoint(ANGLES):
        return (unit_in_metres * (x + 1j * y)).round(9), False
    if len(units) > 1:
        raise FormatError(
            f"The traces of {segy.file.name} differ in their coordinates' units. "
            "Save them all with one unit, whose code is in bytes 89-90."
        )
    longitude, latitude = (np.radians(_degrees(angles, min(units))) for angles in (x, y))
    if abs(latitude[:, live]).max() > np.pi / 2:
        raise FormatError(
            f"{segy.file.name} calls its coordinates geographic, but they are not: a latitude exceeds 90°. "
            "Check bytes 89-90 of the traces' headers, which should be 1 for lengths."
        )
    tell(f"The geographic coordinates of {segy.file.name} are converted to metres along the line.")
    middle = latitude[:, live].mean()
    curvature_factor = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    east = np.angle(np.exp(1j * (longitude - longitude[0, live][0]))) * np.cos(middle) / curvature_factor**0.5
    north = (latitude - middle) * (1 - _ECCENTRICITY_SQUARED) / curvature_factor**1.5
    return (_EQUATOR * (east + 1j * north)).round(6), True


def _degrees(angles: NDArray, unit: int) -> NDArray:
    """Convert angles to decimal degrees from seconds of arc, degrees or DDDMMSS, as the code `unit` says."""
    if unit == DEGREES_MINUTES_SECONDS:
        return np.sign(angles) * (abs(angles) // 1e4 + abs(angles) // 100 % 100 / 60 + abs(angles) % 100 / 3600)
    return angles / 3600 if unit == ARC_SECONDS else angles


def _along(file: Path, stations: NDArray) -> NDArray:
    """Each station's distance along the line from its first station, plus i times its distance across the line.

    `stations` are places x + iy in metres. The line runs eastwards, or northwards if it lies north-south. Raises
    `FormatError` if the stations are not on a straight line.
    """
    heading = np.exp(0.5j * np.angle(((stations - stations.mean()) ** 2).sum()))  # the principal axis
    if heading.imag < _DUE_SOUTH:
        heading *= -1
    along = (stations - stations.mean()) / heading
    if abs(along.imag).max() > _STRAIGHTNESS * np.ptp(along.real):
        raise FormatError(
            f"The stations of {file.name} are not on a straight line. romlab images under straight arrays."
        )
    return along - along.real.min()


def _weighted(traces: NDArray, weights: NDArray) -> NDArray:
    """Multiply each of the traces, shape (time, trace), by 2^(−weight), which SEG-Y says its least bit is worth."""
    if not weights.any():
        return traces
    return np.ldexp(traces.astype(np.result_type(traces, np.float32)), -weights.astype(np.int32))


def _timing(segy: Segy, kept: NDArray) -> dict[str, float]:
    """The `start` of the `kept` traces in seconds, and their `sampling_rate` in hertz if the file states it.

    `kept` is a mask of the traces. Raises `FormatError` if they differ in their start or their sample interval. If they
    disagree with the binary header's interval, the header's is used, with a warning.
    """
    delays = segy.scaled(DELAY, "i2", 215)[kept]  # in ms
    exact, usual, of_traces = segy.intervals()
    intervals = of_traces[kept]
    if not segy.revision and not np.isin(abs(segy.field(215)[kept]), (0, 1, 10, 100, 1000, 10000)).all():
        delays = segy.field(DELAY)[kept]  # revision 0 leaves the scalar's bytes free
    if np.ptp(delays) > 1e-9:
        raise FormatError(
            f"The traces of {segy.file.name} start at different times. "
            "Shift them to one start, and save that delay in bytes 109-110 of every trace."
        )
    stated = np.unique(intervals[intervals > 0])
    if len(stated) > 1:
        raise FormatError(f"The traces of {segy.file.name} have different sample intervals. Resample them alike.")
    if not exact and usual and stated.any() and usual != stated[0]:
        tell(
            f"{segy.file.name} gives the sample interval as {usual} µs, which is used, and in its traces as "
            f"{stated[0]} µs. Give sampling_rate if that is the right one."
        )
    interval = exact or usual or stated.sum()
    timing = {"start": delays[0] / 1e3}
    if interval > 0:
        timing["sampling_rate"] = 1e6 / interval
    return timing
