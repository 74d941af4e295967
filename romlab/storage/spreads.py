"""A fixed spread of stations, from the headers of a SEG-Y file."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.storage.guards import FormatError
from romlab.storage.segy import Segy
from romlab.storage.units import FOOT

_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438
"""Of the ellipsoid WGS 84."""

_COMPONENTS = {1: "seismic", 11: "pressure", 12: "vertical", 13: "cross-line", 14: "in-line"}
_COMPONENTS |= {15: "rotated vertical", 16: "transverse", 17: "radial"}
"""By the trace identification code."""

_DEAD = (2, 3)


def read_spread(file: Path, component: str | None) -> dict[str, Any]:
    """The traces, shape (time, trace), of the stations that both send and receive, and what the headers tell."""
    segy = Segy(file)
    codes = segy.field(29)
    live, metre = _live(file, np.where(codes == 0, 1, codes), component), FOOT if segy.binary(3255, "h") == 2 else 1
    places, geographic = _places(segy, live, metre)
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
    receivers, sources, buried = (metre * segy.scaled(byte, "i4", 69)[kept] for byte in (41, 45, 49))
    return {
        "traces": _weighted(segy.samples(kept), segy.field(169)[kept]),
        "tx": tx,
        "rx": rx,
        "positions": along.real + (0 if geographic or np.ptp(stations.imag) else stations[0].real),
        "axes": ("time", "trace"),
        "departures": {
            "elevations that differ by": max(np.ptp(receivers), np.ptp(sources)),
            "stations beside the line by": np.ptp(along.imag) / 2,
            "sources under the surface by": abs(buried).max(),
        },
    } | _timing(segy, kept)


def _live(file: Path, codes: NDArray, component: str | None) -> NDArray:
    present = {name: code for code, name in _COMPONENTS.items() if code in codes}
    if not present:
        raise FormatError(
            f"{file.name} has no live seismic traces: their identification codes are {np.unique(codes).tolist()}."
        )
    if component not in present and (component is not None or len(present) > 1):
        raise FormatError(f"{file.name} has the components {', '.join(map(repr, present))}. Choose one with component.")
    dead, data = np.isin(codes, _DEAD), np.isin(codes, list(_COMPONENTS))
    if not data.all():
        tell(
            f"{file.name} marks {dead.sum()} traces as dead and {(~data & ~dead).sum()} as auxiliary. All are left out."
        )
    return codes == present[component or next(iter(present))]


def _places(segy: Segy, live: NDArray, metre: float) -> tuple[NDArray, bool]:
    """Of the sources and the receivers, as x + iy in metres, and whether the file gives them as angles."""
    x, y = (np.array([segy.scaled(byte, "i4", 71), segy.scaled(byte + 8, "i4", 71)]) for byte in (73, 77))
    units = set(segy.field(89)[live].tolist())
    if not units & {2, 3, 4}:
        return (metre * (x + 1j * y)).round(9), False
    if len(units) > 1:
        raise FormatError(f"The traces of {segy.file.name} differ in their coordinates' units. Give them one.")
    longitude, latitude = (np.radians(_degrees(angles, min(units))) for angles in (x, y))
    if abs(latitude[:, live]).max() > np.pi / 2:
        raise FormatError(f"{segy.file.name} calls its coordinates geographic, but they are not. Check bytes 89-90.")
    tell(f"The geographic coordinates of {segy.file.name} are converted to metres along the line.")
    middle = latitude[:, live].mean()
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    east = np.angle(np.exp(1j * (longitude - longitude[0, live][0]))) * np.cos(middle) / flattening**0.5
    north = (latitude - middle) * (1 - _ECCENTRICITY_SQUARED) / flattening**1.5
    return (_EQUATOR * (east + 1j * north)).round(6), True


def _degrees(angles: NDArray, unit: int) -> NDArray:
    """From seconds of arc (2), degrees (3), or DDDMMSS (4)."""
    if unit == 4:
        return np.sign(angles) * (abs(angles) // 1e4 + abs(angles) // 100 % 100 / 60 + abs(angles) % 100 / 3600)
    return angles / 3600 if unit == 2 else angles


def _along(file: Path, stations: NDArray) -> NDArray:
    """Along the line from its first station, plus i times across it. It runs eastwards, or else northwards."""
    heading = np.exp(0.5j * np.angle(((stations - stations.mean()) ** 2).sum()))  # the principal axis
    heading *= -1 if heading.imag < -0.99 else 1
    along = (stations - stations.mean()) / heading
    if abs(along.imag).max() > 0.02 * np.ptp(along.real):
        raise FormatError(
            f"The stations of {file.name} are not on a straight line. romlab images under straight arrays."
        )
    return along - along.real.min()


def _weighted(traces: NDArray, weights: NDArray) -> NDArray:
    """A trace's least bit is worth 2 to the minus its weight."""
    if not weights.any():
        return traces
    return np.ldexp(traces.astype(np.result_type(traces, np.float32)), -weights.astype(np.int32))


def _timing(segy: Segy, kept: NDArray) -> dict[str, float]:
    delays, intervals = segy.scaled(109, "i2", 215)[kept], segy.field(117, "u2")[kept]
    if not segy.revision and not np.isin(abs(segy.field(215)[kept]), (0, 1, 10, 100, 1000, 10000)).all():
        delays = segy.field(109)[kept]  # revision 0 leaves the scalar's bytes free
    if np.ptp(delays) > 1e-9:
        raise FormatError(f"The traces of {segy.file.name} start at different times. Give them one delay.")
    if len(stated := np.unique(intervals[intervals > 0])) > 1:
        raise FormatError(f"The traces of {segy.file.name} have different sample intervals. Resample them alike.")
    exact, usual = segy.binary(3273, "d") if segy.revision == 2 else 0, segy.binary(3217, "H")
    if not exact and usual and stated.any() and usual != stated[0]:
        tell(
            f"{segy.file.name} gives the sample interval as {usual} µs, which is used, and in its traces as "
            f"{stated[0]} µs. Give sampling_rate if that is the right one."
        )
    interval = exact or usual or stated.sum()
    return {"start": delays[0] / 1e3} | ({"sampling_rate": 1e6 / interval} if interval > 0 else {})
