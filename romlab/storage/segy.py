"""The headers and samples of SEG-Y files, the seismic format, in its revisions 0 to 2.1.

A file has a textual header of 3200 bytes, a binary header of 400, and perhaps extended textual headers. The traces
follow, each a header of 240 bytes and then its samples. Bytes are numbered from 1, as in the standard.

romlab parses the format itself because segyio cannot open all that the standard allows, such as trailers (records after
the last trace) and samples of three bytes.
"""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.storage.guards import FormatError

SUFFIXES = (".sgy", ".segy")

_TYPES = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 7: "i3", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8"}
_TYPES |= {15: "u3", 16: "u1"}
"""The kind and the width in bytes of a sample, by the code of the sample format."""

_IBM_FLOAT = 1
"""The code of IBM's floating point, whose samples are read as integers and then converted."""

_RECORD_BYTES = 3200
"""The size of a textual header, and of a trailer."""

_FILE_HEADER_BYTES = _RECORD_BYTES + 400
"""The size of the textual and the binary header together."""

_TRACE_HEADER_BYTES = 240

_FEET = 2
"""The code for feet in the file's measurement system, at byte 3255."""

ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS = 2, 3, 4
"""The codes among `Segy.coordinate_units` that stand for angles."""

ANGLES = (ARC_SECONDS, DEGREES, DEGREES_MINUTES_SECONDS)

MIDPOINT, SOURCE, RECEIVER = 181, 73, 81
"""The bytes of a trace's header at which the x of those three places is kept. Each y follows its x."""

DELAY = 109
"""The byte of a trace's header that holds the time of its first sample, or in a velocity model the depth."""


class Segy:
    """A SEG-Y file in memory, which gives the headers and the samples of its traces.

    Attributes
    ----------
    file
        The file's path.
    revision
        The standard's major revision: 0, 1 or 2.
    counts
        The number of samples of each trace, shape (trace,).
    """

    def __init__(self, file: Path) -> None:
        self.file = file
        self._bytes = file.read_bytes()
        if len(self._bytes) < _FILE_HEADER_BYTES + _TRACE_HEADER_BYTES:
            raise self._damaged("it ends before its first trace")
        # The sample format's code is under 256, so its first byte is zero in a big-endian file.
        self._order = "<" if self._bytes[3224] else ">"
        self.revision = self._bytes[3500]
        if not self.revision and self._order == "<":  # written as one number of two bytes, so they are swapped
            self.revision = self._bytes[3501]
        if self.revision > 2:  # revision 0 leaves these bytes free
            self.revision = 0
        if (code := self.binary(3225, "H")) not in _TYPES:
            raise FormatError(
                f"{file.name} has the sample format {code}, which is obsolete or not SEG-Y's. Save it with format 5."
            )
        self._type = _TYPES[code]
        extra_headers = 0
        if self.revision == 2:
            extra_headers = self.binary(3507, "H" if self._bytes[3501] else "I")  # revision 2.1 has two bytes for it
        self._header_bytes = _TRACE_HEADER_BYTES * (1 + extra_headers)

        # Try the layout that the binary header states, and then the others, until one fits the file's size.
        extended_headers = self.binary(3505, "h")
        record_counts = (extended_headers,) if self.revision else (extended_headers, 0)
        states_fixed_length = self.binary(3503, "H") == 1
        layouts = (
            self._locate_traces(self._first_trace(records), fixed_length)
            for records in record_counts
            for fixed_length in (states_fixed_length, not states_fixed_length)
        )
        traces = next(filter(None, layouts), None)
        if not traces:
            raise self._damaged("its traces do not end where the file does")
        self._starts, self.counts = np.array(traces).T

    def _damaged(self, why: str) -> FormatError:
        """The error to raise for a file that cannot be read as SEG-Y. `why` is the clause that gives the reason."""
        return FormatError(f"{self.file.name} is truncated, damaged or not a SEG-Y file: {why}. Copy or save it again.")

    def binary(self, byte: int, kind: str) -> Any:
        """The number that starts at a byte of the file, counted from 1. `kind` is a format of `struct`, such as "H"."""
        return struct.unpack_from(self._order + kind, self._bytes, byte - 1)[0]

    def _says(self, start: int, size: int, words: str) -> bool:
        """Whether `size` bytes from the offset `start` hold `words`, in ASCII or EBCDIC, ignoring case and spaces."""
        part = self._bytes[start : start + size]
        return any(words in part.decode(code).replace(" ", "").lower() for code in ("latin-1", "cp037"))

    def _first_trace(self, records: int) -> int:
        """The offset in bytes of the first trace, after a number `records` of extended textual headers.

        If `records` is -1, their number is unknown and the last of them is marked "EndText". An offset that a file of
        revision 2 states outright is preferred to either.
        """
        if self.revision == 2 and (stated := self.binary(3521, "Q")):
            return int(stated)
        if records >= 0:
            return _FILE_HEADER_BYTES + _RECORD_BYTES * records
        starts = range(_FILE_HEADER_BYTES, len(self._bytes), _RECORD_BYTES)
        marked = (at for at in starts if self._says(at, _RECORD_BYTES, "endtext))"))
        return next(marked, len(self._bytes)) + _RECORD_BYTES

    def _locate_traces(self, at: int, fixed_length: bool) -> list[tuple[int, int]]:
        """Each trace's offset and number of samples, or an empty list if the traces do not fit the file.

        The first trace is at the offset `at`. With `fixed_length` the number of samples is that of the binary header,
        and otherwise that of each trace's own header.
        """
        usual_samples = self.binary(3221, "H")
        stated_traces = 0  # 0 if the file does not say
        trailers = 0  # negative if their number is unknown
        if self.revision == 2:
            usual_samples = self.binary(3269, "I") or usual_samples
            stated_traces = self.binary(3513, "Q")
            trailers = self.binary(3529, "i")
        end = len(self._bytes) - _RECORD_BYTES * max(trailers, 0)

        def trailers_may_start(offset: int) -> bool:
            return trailers < 0 and (end - offset) % _RECORD_BYTES == 0

        traces: list[tuple[int, int]] = []
        while at + self._header_bytes <= end and (not stated_traces or len(traces) < stated_traces):
            if trailers_may_start(at) and self._says(at, 2, "(("):
                break
            count = usual_samples if fixed_length else self.binary(at + 115, "H")
            if not count:
                return []
            traces.append((at, count))
            at += self._header_bytes + count * int(self._type[1])
        fits = at == end or (at < end and (len(traces) == stated_traces or trailers_may_start(at)))
        return traces if fits and len(traces) >= stated_traces else []

    def field(self, byte: int, kind: str = "i2") -> NDArray:
        """The integer that starts at a byte, counted from 1, of each trace's header. The shape is (trace,).

        `kind` is a NumPy type's code, such as "i4".
        """
        places = self._starts[:, None] + byte - 1 + np.arange(int(kind[1]))
        return np.frombuffer(self._bytes, np.uint8)[places].view(self._order + kind)[:, 0].astype(np.int64)

    def scaled(self, byte: int, kind: str, scalar: int) -> NDArray:
        """The header value `field(byte, kind)` times its scale factor, the field at the byte `scalar`. Shape (trace,).

        A negative factor divides, so -100 means hundredths. A factor of 0 counts as 1.
        """
        scalars = self.field(scalar)
        return self.field(byte, kind) * np.maximum(scalars, 1) / np.maximum(-scalars, 1)

    @property
    def is_in_feet(self) -> bool:
        """Whether the file's lengths are in feet, and not in metres."""
        return bool(self.binary(3255, "h") == _FEET)

    def coordinate_units(self) -> NDArray:
        """The code of the unit of each trace's coordinates, shape (trace,). Any but the `ANGLES` means a length."""
        return self.field(89)

    def coordinates(self, place: int) -> tuple[NDArray, NDArray]:
        """The x and the y of each trace's `place`, which is `MIDPOINT`, `SOURCE` or `RECEIVER`, in the file's unit."""
        return self.scaled(place, "i4", 71), self.scaled(place + 4, "i4", 71)

    def intervals(self) -> tuple[float, int, NDArray]:
        """The three statements of the interval between samples, in µs if it is a time. Each is 0 if it is unset.

        They are the exact number of revision 2, the whole number in the binary header, and that of each trace.
        """
        exact = self.binary(3273, "d") if self.revision == 2 else 0
        return exact, self.binary(3217, "H"), self.field(117, "u2")

    def samples(self, kept: NDArray) -> NDArray:
        """The samples of the traces that `kept`, a mask or indices, selects, shape (time, trace).

        Raises `FormatError` if those traces differ in length.
        """
        counts = self.counts[kept]
        if np.ptp(counts):
            raise FormatError(
                f"The traces of {self.file.name} have from {counts.min()} to {counts.max()} samples. "
                "Cut them all to one length."
            )
        width = int(self._type[1])
        raw = np.stack(
            [np.frombuffer(self._bytes, "u1", counts[0] * width, at + self._header_bytes) for at in self._starts[kept]]
        )
        if width == 3:
            parts = raw.reshape(len(raw), -1, 3)
            if self._order == "<":
                parts = parts[..., ::-1]  # the most significant byte first
            top = parts[..., 0].view(self._type[0] + "1").astype(np.int32)
            return (top * 65536 + parts[..., 1] * np.int32(256) + parts[..., 2]).T
        values = raw.view(self._order + self._type).astype(self._type)
        if self.binary(3225, "H") == _IBM_FLOAT:
            # A sign bit, 7 bits e and 24 bits f stand for ±16^(e − 64) · f / 2^24, which is ±f · 2^(4e − 280).
            exponent = 4 * (values >> 24 & 127).astype(np.int32) - 280
            with np.errstate(over="ignore"):
                size = np.ldexp((values & 0xFFFFFF).astype(np.float32), exponent)
            values = np.where(values >> 31, -size, size)
        return values.T
