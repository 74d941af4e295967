"""Recordings read from files of each format, and what is said of bad files."""

import numpy as np
import pytest
import scipy.io
import segyio
import xarray as xr
from recordings import point_echoes
from small_recording import SETTINGS, TRACES, assert_same, brain, save_version_73

from romlab import Recording, read_recording
from romlab.cli import main
from romlab.runtime.notices import collected


def save_version_7(path, fields):
    scipy.io.savemat(path, {"exp_data": fields}, do_compression=True)


@pytest.mark.parametrize("save", [save_version_7, save_version_73])
@pytest.mark.parametrize(("half", "newer"), [(True, False), (False, True)])
def test_brain_files(tmp_path, save, half, newer):
    save(tmp_path / "scan.mat", brain(half, newer))
    assert_same(read_recording(tmp_path / "scan.mat"))
    assert read_recording(tmp_path / "scan.mat", speed=6000).speed == 6000


@pytest.mark.parametrize("layout", [TRACES, TRACES.T, TRACES.swapaxes(0, 1), TRACES.reshape(-1, 25).T])
def test_plain_arrays_in_any_order(tmp_path, layout):
    np.save(tmp_path / "scan.npy", layout)
    np.savez_compressed(tmp_path / "scan.npz", anything=layout, **SETTINGS)
    scipy.io.savemat(tmp_path / "scan.mat", {"data": layout, "mask": np.eye(3), **SETTINGS})
    assert_same(read_recording(tmp_path / "scan.npy", **SETTINGS))
    assert_same(read_recording(tmp_path / "scan.npz"))
    assert_same(read_recording(str(tmp_path / "scan.mat")))


def test_a_rate_and_a_pitch_and_repeated_traces(tmp_path):
    rx, tx = np.tile(np.indices((5, 5)).reshape(2, -1), 2)
    np.save(tmp_path / "scan.npy", TRACES[:, rx, tx] + np.repeat([1, -1], 25))
    t, x = SETTINGS["time"], SETTINGS["positions"]
    options = {"sampling_rate": 1 / (t[1] - t[0]), "start": t[0], "pitch": x[1] - x[0], "tx": tx, "rx": rx}
    assert_same(read_recording(tmp_path / "scan.npy", speed=5900, frequency=4e6, **options))


def save_segy(path, sources, endian="big"):
    spec, field = segyio.spec(), segyio.TraceField
    spec.samples, spec.format, spec.tracecount, spec.endian = 4.0 * np.arange(len(TRACES)), 5, 25, endian
    with segyio.create(path, spec) as segy:
        for index, pair in enumerate(np.random.default_rng(1).permutation(25)):
            r, s = divmod(int(pair), 5)
            places = {field.SourceX: sources[s], field.GroupX: 5000 + 205 * r, field.SourceGroupScalar: -10}
            segy.header[index] = places | {field.DelayRecordingTime: 20}
            segy.trace[index] = TRACES[:, r, s].astype(np.float32)


@pytest.mark.parametrize("endian", ["big", "little"])
def test_segy(tmp_path, endian):
    save_segy(path := tmp_path / "line.sgy", [5000 + 205 * s for s in range(5)], endian)
    recording = read_recording(path, speed=1600, frequency=40)
    assert np.array_equal(recording.traces, TRACES)
    assert recording.positions == pytest.approx(500 + 20.5 * np.arange(5))
    assert recording.time == pytest.approx(0.02 + 0.004 * np.arange(len(TRACES)))


def truncated(save):
    def make(path):
        save(path)
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3 - 1])

    return make


def without(name):
    return lambda path: save_version_7(path, {key: value for key, value in brain().items() if key != name})


def with_(**changes):
    return lambda path: save_version_7(path, brain() | changes)


BAD = [
    ("absent.mat", lambda path: None, "no file"),
    ("empty.mat", lambda path: path.touch(), "is empty"),
    ("text.mat", lambda path: path.write_text("hello"), "wrong format"),
    ("cut.mat", truncated(with_()), "truncated"),
    ("cut73.mat", truncated(lambda path: save_version_73(path, brain())), "truncated"),
    ("cut.npy", truncated(lambda path: np.save(path, TRACES)), "truncated"),
    ("cut.npz", truncated(lambda path: np.savez(path, TRACES)), "truncated"),
    ("cut.sgy", truncated(lambda path: save_segy(path, range(5))), "truncated"),
    ("moving.sgy", lambda path: save_segy(path, range(5)), "no fixed spread"),
    ("objects.npy", lambda path: np.save(path, np.array([{}], object)), "not a NumPy file of numbers"),
    ("objects.npz", lambda path: np.savez(path, np.array([{}], object)), "not a NumPy archive of numbers"),
    ("nan.mat", with_(time_data=brain()["time_data"] * np.nan), "NaN"),
    ("no-traces.mat", without("time_data"), "missing the field 'time_data'"),
    ("no-speed.mat", without("ph_velocity"), "missing these fields: speed"),
    ("no-tx.mat", without("tx"), "tx and rx"),
    ("no-rx.mat", without("rx"), "tx and rx"),
    ("bad-tx.mat", with_(tx=brain()["tx"] + 3), "for 5 elements"),
    ("one-pair.mat", with_(tx=brain()["rx"]), "full or half matrix"),
    ("short.mat", with_(time=SETTINGS["time"][:-1]), "do not fit"),
    ("curved.mat", with_(array=brain()["array"] | {"el_zc": SETTINGS["positions"] ** 2 * 99}), "not in one row"),
    ("bare.npy", lambda path: np.save(path, TRACES), "time or sampling_rate; positions or pitch; speed; frequency"),
    ("two.npz", lambda path: np.savez(path, a=TRACES, b=TRACES), "several arrays"),
    ("cube.npz", lambda path: np.savez(path, np.ones((9, 9, 9)), fs=1e7, pitch=1e-3, c=1500, fc=1e6), "ambiguous"),
    ("big.npz", lambda path: np.savez_compressed(path, np.zeros(200_000)), "size limit of 1.0 MB"),
    ("big.mat", with_(time_data=np.zeros((500, 500))), "size limit"),
    ("big73.mat", lambda path: save_version_73(path, {"time_data": np.zeros((500, 500))}), "size limit"),
]


@pytest.mark.parametrize(("name", "make", "words"), BAD, ids=[name for name, *_ in BAD])
def test_a_bad_file_gets_one_line_that_names_the_cause(tmp_path, capsys, name, make, words):
    make(tmp_path / name)
    (tmp_path / "image.png").write_text("earlier work")
    assert main(["image", str(tmp_path / name), "--out", str(tmp_path / "image.png"), "--max-bytes", "1e6"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert (tmp_path / "image.png").read_text() == "earlier work"
    assert not list(tmp_path.glob(".*"))


def test_axes_settle_an_ambiguous_order(tmp_path):
    cube = np.arange(20**3).reshape(20, 20, 20)
    np.savez(path := tmp_path / "cube.npz", cube, fs=4e6, pitch=1e-3, c=1500, fc=1e6)
    assert np.array_equal(read_recording(path, axes=("receiver", "source", "time")).traces[3], cube[..., 3])


@pytest.mark.filterwarnings("ignore:Not calibrated")
def test_the_command_writes_a_figure_or_the_image(tmp_path):
    save_version_7(scan := tmp_path / "$scan$_^.mat", brain())
    for name in ("image.png", "image.nc"):
        assert main(["image", str(scan), "--out", str(tmp_path / name), "--depth", "0.005", "0.012"]) == 0
    assert (tmp_path / "image.png").read_bytes().startswith(b"\x89PNG")
    expected = Recording(TRACES, **SETTINGS).image(depth=(0.005, 0.012))
    xr.testing.assert_allclose(xr.load_dataarray(tmp_path / "image.nc"), expected, atol=1e-4 * float(expected.max()))
    assert main(["image", str(scan), "--out", str(tmp_path / "image.jpg")]) == 1


def save_squares(path, half=False):
    """16 traces of 144 samples, which could as well be 144 traces of 16."""
    traces, settings = point_echoes([(0.3, 6)], m=4, pitch=0.5, end=24)
    traces = traces[:144] * (np.tri(4) if half else 1)
    np.savez(path, data=traces.reshape(144, 16).T, fs=6.3 * settings["frequency"], pitch=7e-4, c=5900, fc=4e6)
    return traces


@pytest.mark.parametrize("axes", [None, ("receiver", "source", "time")])
def test_reciprocity_settles_a_table_that_is_square_either_way(tmp_path, axes):
    traces = save_squares(path := tmp_path / "scan.npz")
    with collected() as notices:
        assert np.array_equal(read_recording(path, axes=axes).traces, traces)
    assert "4 × 4 traces of 144 samples" in notices[0]


def test_the_advice_on_axes_leads_to_the_true_traces(tmp_path):
    traces = save_squares(path := tmp_path / "scan.npz", half=True)
    with pytest.raises(ValueError, match=r"axes=\('trace', 'time'\) if a trace has 144 samples"):
        read_recording(path)
    assert np.array_equal(read_recording(path, axes=("trace", "time")).traces, traces)
    with pytest.raises(ValueError, match="Give positions"):
        read_recording(path, axes=("receiver", "source", "time"))
    places = 7e-4 * np.arange(4)
    assert np.array_equal(read_recording(path, axes=("receiver", "source", "time"), positions=places).traces, traces)


def test_axes_that_scramble_the_traces_are_told(tmp_path):
    save_squares(path := tmp_path / "scan.npz")
    with pytest.warns(UserWarning, match=r"scrambled. Give axes=\('trace', 'time'\)"):
        read_recording(path, axes=("time", "trace"), sampling_rate=1e7)
