"""One small recording that the tests of readers write in many formats, and expect back."""

import h5py
import numpy as np
import pytest
from recordings import point_echoes

TRACES, SETTINGS = point_echoes([(0.3, 6)], m=5, pitch=0.5, end=20, start=1)

TRACES = (1000 * TRACES).astype(np.int16)


def assert_same(recording):
    traces = recording.traces
    assert np.array_equal(np.where(traces.any(axis=0), traces, traces.swapaxes(1, 2)), TRACES)
    for name, value in SETTINGS.items():
        assert getattr(recording, name) == pytest.approx(value, rel=1e-9, abs=1e-15)


def brain(half=True, newer=False):
    rx, tx = np.tril_indices(5) if half else np.indices((5, 5)).reshape(2, -1)
    order = np.random.default_rng(0).permutation(len(rx))
    rx, tx, zeros, speed = rx[order], tx[order], np.zeros((1, 5), np.uint8), SETTINGS["speed"]
    array = {"el_xc": SETTINGS["positions"][None], "el_yc": zeros, "el_zc": zeros, "centre_freq": SETTINGS["frequency"]}
    fields = {"time_data": TRACES[:, rx, tx], "time": SETTINGS["time"][:, None], "array": array}
    fields |= {"tx": np.uint8([tx + 1]), "rx": np.uint8([rx + 1])}
    return fields | ({"material": {"vel_spherical_harmonic_coeffs": speed}} if newer else {"ph_velocity": speed})


def save_version_73(path, fields):
    def put(group, items):
        for name, value in items.items():
            if isinstance(value, dict):
                put(group.create_group(name), value)
            else:
                group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")

    with h5py.File(path, "w", userblock_size=512) as root:
        put(root, {"exp_data": fields})
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
