"""SEG-Y files of revisions 0 to 2.1. Bytes are numbered from 1, as in the standard.

segyio cannot open all that the standard allows, such as trailers and samples of three bytes.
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
"""By the code of the sample format. 1 is IBM's floating point."""

_RECORD, _HEADER = 3200, 240


class Segy:
    """The headers and the samples of a file's traces."""

    def __init__(self, file: Path) -> None:
        self.file, self._bytes = file, file.read_bytes()
        if len(self._bytes) < _RECORD + 400 + _HEADER:
            raise self._damaged("it ends before its first trace")
        self._order = "<" if self._bytes[3224] else ">"  # the sample format's code is under 256
        self.revision = self._bytes[3500] or self._bytes[3501] * (self._order == "<")
        self.revision *= self.revision <= 2  # revision 0 leaves these bytes free
        if (code := self.binary(3225, "H")) not in _TYPES:
            raise FormatError(
                f"{file.name} has the sample format {code}, which is obsolete or not SEG-Y's. Save it with format 5."
            )
        self._type = _TYPES[code]
        extra = self.binary(3507, "H" if self._bytes[3501] else "I") if self.revision == 2 else 0
        self._before = _HEADER * (1 + extra)
        extended = self.binary(3505, "h")
        layouts = (
            self._walk(self._first(records), fixed)
            for records in ((extended,) if self.revision else (extended, 0))
            for fixed in ((True, False) if self.binary(3503, "H") == 1 else (False, True))
        )
        if not (traces := next(filter(None, layouts), None)):
            raise self._damaged("its traces do not end where the file does")
        self._starts, self.counts = np.array(traces).T

    def _damaged(self, why: str) -> FormatError:
        return FormatError(f"{self.file.name} is truncated, damaged or not a SEG-Y file: {why}. Copy or save it again.")

    def binary(self, byte: int, kind: str) -> Any:
        """A number at a place in the file, of a kind that `struct` names."""
        return struct.unpack_from(self._order + kind, self._bytes, byte - 1)[0]

    def _says(self, start: int, size: int, words: str) -> bool:
        part = self._bytes[start : start + size]
        return any(words in part.decode(code).replace(" ", "").lower() for code in ("latin-1", "cp037"))

    def _first(self, records: int) -> int:
        """Where the traces start, after some extended textual headers. For -1 the last of them says that it is."""
        if self.revision == 2 and (stated := self.binary(3521, "Q")):
            return int(stated)
        if records >= 0:
            return 3600 + _RECORD * records
        ends = (at for at in range(3600, len(self._bytes), _RECORD) if self._says(at, _RECORD, "endtext))"))
        return next(ends, len(self._bytes)) + _RECORD

    def _walk(self, at: int, fixed: bool) -> list[tuple[int, int]]:
        """Each trace's start and number of samples, or nothing if they do not fit the file."""
        usual, wanted, trailers = self.binary(3221, "H"), 0, 0
        if self.revision == 2:
            usual, wanted, trailers = self.binary(3269, "I") or usual, self.binary(3513, "Q"), self.binary(3529, "i")
        end, traces = len(self._bytes) - _RECORD * max(trailers, 0), list[tuple[int, int]]()
        while at + self._before <= end and (not wanted or len(traces) < wanted):
            if trailers < 0 and not (end - at) % _RECORD and self._says(at, 2, "(("):
                break
            if not (count := usual if fixed else self.binary(at + 115, "H")):
                return []
            traces.append((at, count))
            at += self._before + count * int(self._type[1])
        whole = at == end or (at < end and (len(traces) == wanted or (trailers < 0 and not (end - at) % _RECORD)))
        return traces if whole and len(traces) >= wanted else []

    def field(self, byte: int, kind: str = "i2") -> NDArray:
        """A number of each trace's header."""
        places = self._starts[:, None] + byte - 1 + np.arange(int(kind[1]))
        return np.frombuffer(self._bytes, np.uint8)[places].view(self._order + kind)[:, 0].astype(np.int64)

    def scaled(self, byte: int, kind: str, scalar: int) -> NDArray:
        """A field with its scalar, which divides if it is negative."""
        by = self.field(scalar)
        return self.field(byte, kind) * np.maximum(by, 1) / np.maximum(-by, 1)

    def samples(self, kept: NDArray) -> NDArray:
        """Of some traces, shape (time, trace)."""
        if np.ptp(counts := self.counts[kept]):
            raise FormatError(
                f"The traces of {self.file.name} have from {counts.min()} to {counts.max()} samples. Cut them alike."
            )
        width = int(self._type[1])
        raw = np.stack(
            [np.frombuffer(self._bytes, "u1", counts[0] * width, at + self._before) for at in self._starts[kept]]
        )
        if width == 3:
            parts = raw.reshape(len(raw), -1, 3)[..., :: 1 if self._order == ">" else -1]
            top = parts[..., 0].view(self._type[0] + "1").astype(np.int32)
            return (top * 65536 + parts[..., 1] * np.int32(256) + parts[..., 2]).T
        values = raw.view(self._order + self._type).astype(self._type)
        if self.binary(3225, "H") == 1:
            exponent = 4 * (values >> 24 & 127).astype(np.int32) - 280  # of 16, from 64, and a fraction of 24 bits
            with np.errstate(over="ignore"):
                size = np.ldexp((values & 0xFFFFFF).astype(np.float32), exponent)
            values = np.where(values >> 31, -size, size)
        return values.T
