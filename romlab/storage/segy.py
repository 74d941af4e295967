"""SEG-Y files of a fixed spread."""

from pathlib import Path
from typing import Any

import numpy as np

from romlab.storage.arrays import FormatError, reading

_FOOT = 0.3048


def read_segy(file: Path) -> dict[str, Any]:
    """The traces, shape (time, trace), with what the headers tell of them.

    Only the stations that both send and receive are kept. The line may run in any direction; positions are its x, or
    the distance along it if it is not parallel to x.
    """
    try:
        import segyio
    except ImportError:
        raise ImportError("Reading SEG-Y needs segyio. Install it with: pip install segyio") from None
    field = segyio.TraceField
    with reading(file, "a SEG-Y file"):
        with file.open("rb") as stream:
            endian = "little" if stream.read(3226)[3224] else "big"  # the sample format's code is under 256
        with segyio.open(file, ignore_geometry=True, endian=endian) as segy:
            traces, feet = segy.trace.raw[:].T, segy.bin[segyio.BinField.MeasurementSystem] == 2
            interval = segy.bin[segyio.BinField.Interval] or segy.header[0][field.TRACE_SAMPLE_INTERVAL]
            keys = (
                field.SourceGroupScalar,
                field.DelayRecordingTime,
                field.SourceX,
                field.SourceY,
                field.GroupX,
                field.GroupY,
            )
            scalar, delay, *coordinates = (segy.attributes(key)[:].astype(float) for key in keys)
    if np.ptp(delay):
        raise FormatError(f"The traces of {file.name} start at different times. Give them one delay.")
    factor = np.maximum(abs(scalar), 1) ** np.sign(scalar) * (_FOOT if feet else 1)
    places = np.array([factor * (x + 1j * y) for x, y in (coordinates[:2], coordinates[2:])]).round(9)
    stations = np.intersect1d(*places)
    if len(stations) < max(2, len(np.unique(places[0])) / 2):
        raise FormatError(
            f"{file.name} is no fixed spread: its sources are not at its receivers' places. "
            "Check the headers SourceX and GroupX."
        )
    line = stations[np.argmax(abs(stations - stations[0]))] - stations[0]
    along = (stations - stations[0]) * abs(line) / line
    if abs(along.imag).max() > 0.02 * abs(line):
        raise FormatError(
            f"The stations of {file.name} are not on a straight line. romlab images under straight arrays."
        )
    kept = np.isin(places, stations).all(axis=0)
    tx, rx = np.searchsorted(stations, places[:, kept])
    found = {
        "traces": traces[:, kept],
        "tx": tx,
        "rx": rx,
        "positions": along.real + (0 if line.imag else stations[0].real),
    }
    return (
        found
        | {"start": delay[0] / 1e3, "axes": ("time", "trace")}
        | ({"sampling_rate": 1e6 / interval} if interval > 0 else {})
    )


def read_section(file: Path) -> Any:
    """A velocity model, with a trace for each column."""
    import segyio

    with reading(file, "a SEG-Y file"), segyio.open(file, ignore_geometry=True) as segy:
        return segy.trace.raw[:].T
