"""MATLAB, Octave, NumPy and HDF5 files, as their users leave them."""

import math
import warnings

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from needs import FIXTURES
from scipy.signal import hilbert
from segy_files import segy_bytes, spread
from small_recording import SETTINGS, TRACES, assert_same, brain, save_version_73

from romlab import Recording, read_recording, read_speed_map

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

OCTAVE = FIXTURES / "octave"
SPEEDS = np.array([[1500, 1510, 1520], [1600, 900, 1620.0]])
MAP = xr.DataArray(SPEEDS, {"z": [0, 2.5], "x": [-2, 0, 2]})


def save_plain(path, fields):
    with h5py.File(path, "w") as root:
        for name, value in fields.items():
            root[name] = value


def cell_of(items):
    cell = np.empty(len(items), object)
    cell[:] = items
    return cell


def save_cells_73(path, fields):
    """Each cell is a dataset in the group #refs#."""
    save_version_73(path, {name: value for name, value in fields.items() if name != "data"})
    with h5py.File(path, "r+") as root:
        shots = [root.create_dataset(f"#refs#/{n}", data=shot.T).ref for n, shot in enumerate(fields["data"])]
        root["exp_data/data"] = np.array(shots, h5py.ref_dtype)[:, None]
        root["exp_data/data"].attrs["MATLAB_class"] = np.bytes_("cell")


WRITERS = {
    "npz": lambda path, fields: np.savez(path, **fields),
    "mat": scipy.io.savemat,
    "struct.mat": lambda path, fields: scipy.io.savemat(path, {"scan": fields, "c": 343}, do_compression=True),
    "73.mat": save_version_73,
    "h5": save_plain,
}
LAYOUTS = ["cube", "list", "half", "stacked"]
CASES = [(kind, layout) for kind in WRITERS for layout in LAYOUTS]
CASES += [("npy", "cube"), ("mat", "cells"), ("73.mat", "cells"), ("mat", "structs")]
CASES += [(kind, layout) for kind in ("mfmc", "sgy") for layout in ("list", "half")]


@pytest.mark.parametrize(("kind", "layout"), CASES)
@settings(max_examples=6)
@given(
    st.integers(2, 7),
    st.integers(20, 60),
    st.permutations(["time", "receiver", "source"]),
    st.sampled_from(["i2", "i4", "f4", "f8"]),
    st.integers(0, 99),
)
def test_every_layout_and_format_reads_back(tmp_path_factory, kind, layout, count, samples, axes, dtype, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("files") / f"scan.{kind}"
    traces = rng.integers(1, 999, (samples, count, count)).astype(dtype) * np.tri(count, dtype=bool) ** (
        layout == "half"
    )
    traces = traces.astype(dtype)
    facts = {"time": 0.004 * np.arange(1, samples + 1), "positions": 20.0 * np.arange(count)}
    facts |= {"speed": 1500.0, "frequency": 60.0}
    cube = traces.transpose([("time", "receiver", "source").index(name) for name in axes])
    rx, tx = rng.permutation(np.argwhere(traces[0])).T
    fields, keywords = {"data": cube, **facts}, {"axes": axes}
    if layout in ("list", "half"):
        fields, keywords = fields | {"data": traces[:, rx, tx], "tx": tx + 1, "rx": rx + 1}, {"axes": ("time", "trace")}
    elif layout == "stacked":
        fields["data"] = cube.reshape(math.prod(cube.shape[: 1 + seed % 2]), -1)
    elif layout != "cube":
        shots = [traces[..., source] for source in range(count)]
        fields["data"], keywords = cell_of(shots), {}
        if layout == "structs":
            fields = {"shots": np.array([(shot, *facts.values()) for shot in shots], [(name, "O") for name in fields])}
    if kind == "mfmc":
        Recording(traces, **facts).to_mfmc(path)
    elif kind == "sgy":
        code = {"i2": 3, "i4": 2, "f4": 5, "f8": 6}[dtype]
        path.write_bytes(segy_bytes([row for row in spread(traces, {109: ("h", 4)}) if row[1].any()], code))
        keywords = {"speed": 1500, "frequency": 60}
    elif kind == "npy":
        np.save(path, cube)
        keywords |= facts
    else:
        (save_cells_73 if (kind, layout) == ("73.mat", "cells") else WRITERS[kind])(path, fields)
    recording = read_recording(path, **keywords)
    assert np.array_equal(recording.traces, traces) or np.array_equal(recording.traces, traces.swapaxes(1, 2))
    for name, value in facts.items():
        assert getattr(recording, name) == pytest.approx(value)


@pytest.mark.parametrize(
    "workspace",
    [
        {"exp_data": brain(newer=True) | {"ph_velocity": 1300.0}},
        {"speed": 343.0, "exp_data": brain(), "frequency": 2e6, "time": np.arange(9), "x": np.arange(5)},
        {"exp_data": brain(), "EXP_DATA": {"time": np.arange(9), "speed": 343.0}},
        {"exp_data": brain() | {"Time": np.arange(9), "Speed": 0.1}},
        {"scan": {"data": TRACES, "Data": TRACES[:9], "T": 20, "C": 1e-9, **SETTINGS}},
    ],
)
def test_a_structs_own_fields_win(tmp_path, workspace):
    scipy.io.savemat(tmp_path / "a.mat", workspace)
    assert_same(read_recording(tmp_path / "a.mat"))


def test_a_structs_rate_wins_over_loose_times(tmp_path):
    own = {"data": TRACES, "fs": 2e7, "pitch": 1e-3, "c": 5900, "fc": 4e6}
    scipy.io.savemat(tmp_path / "a.mat", {"scan": own, "t": np.arange(len(TRACES)), "x": np.arange(5)})
    recording = read_recording(tmp_path / "a.mat", variable="scan")
    assert (recording.time[1], np.ptp(recording.positions)) == pytest.approx((5e-8, 4e-3))


def test_facts_kept_elsewhere_are_found_and_told(tmp_path):
    save_plain(path := tmp_path / "a.h5", {"scan/data": TRACES, "scan/time": SETTINGS["time"]})
    with h5py.File(path, "r+") as root:
        root["scan/data"].attrs["speed"], root.attrs["fc"] = SETTINGS["speed"], SETTINGS["frequency"]
        root["probe/x"], root["broken"] = SETTINGS["positions"], h5py.SoftLink("/nowhere")
    with pytest.warns(UserWarning, match="is read from") as told:
        assert_same(read_recording(path))
    assert len(told) == 2


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"speed": "5900"}, "speed is text"),
        ({"speed": None, "a": {"c": 1500}, "b": {"c": 343}}, r"both a\.c and b\.c. Give speed"),
        ({"data": cell_of([TRACES[..., 0], TRACES[:9, :, 1]]), "other": TRACES}, "data is a cell array of unequal"),
        ({"data": TRACES.ravel()}, "Reshape them"),
        ({"data": TRACES * np.exp(1j)}, "complex"),
        ({"data": TRACES.transpose(2, 0, 1).reshape(-1, 5)}, r"5 shots .* axes=\('source', 'time', 'receiver'\)"),
    ],
)
def test_what_is_there_is_not_called_missing(tmp_path, fields, words):
    fields = {"data": TRACES, **SETTINGS} | fields
    scipy.io.savemat(tmp_path / "a.mat", {name: value for name, value in fields.items() if value is not None})
    with pytest.raises(ValueError, match=words):
        read_recording(tmp_path / "a.mat")


@pytest.mark.parametrize("samples", [80, 45])
@pytest.mark.parametrize("turned", [False, True])
def test_stacked_shots_are_not_taken_for_a_list_of_traces(tmp_path, samples, turned):
    """5 shots of 80 samples make 20 × 20 rows."""
    rows = TRACES[-samples:].transpose(2, 0, 1).reshape(-1, 5)
    np.savez(path := tmp_path / "a.npz", data=rows.T if turned else rows, fs=2e7, pitch=1e-3, c=5900, fc=4e6)
    axes = ("receiver", "source", "time") if turned else ("source", "time", "receiver")
    with pytest.raises(ValueError, match=", ".join(f".{name}." for name in axes)):
        read_recording(path)
    assert np.array_equal(read_recording(path, axes=axes).traces, TRACES[-samples:])


def test_complex_arrays_of_version_73_are_seen(tmp_path):
    analytic = hilbert(TRACES, axis=0)
    stored = np.rec.fromarrays([analytic.real, analytic.imag], names="real,imag")
    save_version_73(path := tmp_path / "a.mat", {"data": stored, "mask": np.ones((9, 4)), **SETTINGS})
    with pytest.warns(UserWarning, match="analytic"):
        assert read_recording(path).traces == pytest.approx(TRACES, abs=1e-6)
    save_version_73(path, {"c": stored[:, 0], "density": np.ones((9, 4))})
    with pytest.raises(ValueError, match="complex"):
        read_speed_map(path)


@pytest.mark.parametrize("name", ["text.mat", "hdf5.mat", "v7.mat"])
def test_what_octave_saves(name):
    traces = np.arange(1, 13)[:, None, None] * np.array([[1], [10], [100]]) + [1000, 2000, 3000]
    recording = read_recording(OCTAVE / name)
    assert np.array_equal(recording.traces, traces)
    assert (recording.time[-1], recording.speed) == pytest.approx((44e-7, 1500))
    for variable in ("cube", "fired.gather"):
        with pytest.warns(UserWarning, match=r"is read from scan\."):
            assert np.array_equal(read_recording(OCTAVE / name, variable=variable, pitch=1e-3).traces, traces)
    xr.testing.assert_equal(read_speed_map(OCTAVE / name), MAP)
    with pytest.raises(ValueError, match="complex"), warnings.catch_warnings(action="ignore"):
        read_speed_map(OCTAVE / name, variable="lossy")


def test_octaves_binary_format_names_the_remedy():
    with pytest.raises(ValueError, match=r"Octave.*-v7"):
        read_speed_map(OCTAVE / "binary.mat")


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("meshed", [False, True])
def test_a_map_keeps_its_axes(tmp_path, kind, meshed):
    x, z = np.meshgrid(MAP.x, MAP.z, indexing="ij") if meshed else (MAP.x.values, MAP.z.values)
    WRITERS[kind](path := tmp_path / f"a.{kind}", {"model": SPEEDS.T, "x": x, "z": z})
    xr.testing.assert_equal(read_speed_map(path), MAP)
    WRITERS[kind](path, {"model": SPEEDS})
    assert np.array_equal(read_speed_map(path), SPEEDS)


def test_a_map_in_a_struct_ignores_loose_axes(tmp_path):
    own = {"v": SPEEDS, "x": MAP.x.values, "z": MAP.z.values}
    scipy.io.savemat(tmp_path / "a.mat", {"model": own, "x": [7, 8, 9], "z": [5, 6]})
    xr.testing.assert_equal(read_speed_map(tmp_path / "a.mat"), MAP)
