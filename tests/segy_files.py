"""SEG-Y files, written byte by byte from the standard."""

import struct

import numpy as np

TRACES = np.random.default_rng(0).integers(-100, 100, (50, 6, 6))


def packed(size, fields, order):
    block = bytearray(size)
    for byte, (kind, value) in fields.items():
        struct.pack_into(order + kind, block, byte - 1, value)
    return bytes(block)


def segy_bytes(rows, code=5, binary=None, order=">", extended=b"", trailer=b"", extra=b""):
    stated = {3217: ("H", 4000), 3221: ("H", len(rows[0][1])), 3225: ("H", code)}
    parts = [packed(3600, stated | (binary or {}), order), extended]
    for header, samples in rows:
        if code == 7:
            data = b"".join(int(v).to_bytes(3, "big" if order == ">" else "little", signed=True) for v in samples)
        else:
            data = samples.astype(
                order + {2: "i4", 3: "i2", 4: "i4", 5: "f4", 6: "f8", 8: "i1", 9: "i8"}[code]
            ).tobytes()
        parts += [packed(240, {115: ("H", len(samples))} | header, order), extra, data]
    return b"".join([*parts, trailer])


def spread(traces=TRACES, header=None, place=lambda n: (20 * n, 0)):
    def located(r, s):
        return {byte: ("i", round(v)) for byte, v in zip((73, 77, 81, 85), (*place(s), *place(r)), strict=True)}

    return [(located(r, s) | (header or {}), traces[:, r, s]) for s, r in np.ndindex(traces.shape[1:])]
