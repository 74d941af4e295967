"""MFMC files. The real one of the format's authors shows the layout that others are edited into."""

import shutil

import h5py
import numpy as np
import pytest
from recordings import data_file
from small_recording import SETTINGS, TRACES, assert_same

from romlab import Recording, read_recording
from romlab.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def path(tmp_path):
    Recording(TRACES, **SETTINGS).to_mfmc(tmp_path / "scan.mfmc")
    return tmp_path / "scan.mfmc"


def structures(root, kind):
    return [item for item in root.values() if np.bytes_(item.attrs["TYPE"]) == kind.encode()]


def test_the_authors_plane_wave_file_is_refused_by_name():
    with pytest.raises(ValueError, match="plane-wave"):
        read_recording(data_file("plane_wave_example.mfmc"))


def test_the_authors_file_is_read_once_its_laws_fire_one_element(tmp_path):
    shutil.copyfile(data_file("plane_wave_example.mfmc"), path := tmp_path / "scan.mfmc")
    with h5py.File(path, "r+") as root:
        (sequence,), (probe,) = structures(root, "SEQUENCE"), structures(root, "PROBE")
        single = {int(root[law]["ELEMENT"][()].item()): law for law in sequence["RECEIVE_LAW"]}
        rx, tx = np.tril_indices(count := len(single))
        data = np.random.default_rng(0).normal(size=(2, len(rx), sequence["MFMC_DATA"].shape[2]))
        new = {"MFMC_DATA": data, "PROBE_PLACEMENT_INDEX": np.ones((2, len(rx)))}
        for name, elements in (("TRANSMIT_LAW", tx), ("RECEIVE_LAW", rx)):
            new[name] = np.array([single[n + 1] for n in elements], h5py.ref_dtype)
        for name, value in new.items():
            del sequence[name]
            sequence[name] = value
        x, speed = probe["ELEMENT_POSITION"][:, 0], sequence.attrs["SPECIMEN_VELOCITY"].max()
    recording = read_recording(path, frame=1)
    assert np.array_equal(recording.traces[:, rx, tx], data[1].T)
    assert (np.diff(recording.positions), recording.speed) == (pytest.approx(np.diff(x[:count])), speed)


def test_what_is_written_has_the_fields_and_dimensions_of_the_authors_file(path):
    def outline(root):
        sequence, probe = structures(root, "SEQUENCE")[0], structures(root, "PROBE")[0]
        datasets = {name: item for group in (sequence, probe) for name, item in group.items()}
        found = {name: item.ndim for name, item in datasets.items() if isinstance(item, h5py.Dataset)}
        return found | {name: np.shape(v) for group in (root, sequence, probe) for name, v in group.attrs.items()}

    with h5py.File(path) as own, h5py.File(data_file("plane_wave_example.mfmc")) as theirs:
        assert {name for name, _ in outline(theirs).items() - outline(own).items()} == {
            "USER_ATTRIBUTE",
            "USER_DATASET",
        }


def test_layers_and_the_gain_curve_survive(path):
    gain = np.linspace(1, 9, len(TRACES))
    Recording(TRACES, **SETTINGS, layers=[(0.006, 3000)], time_gain=gain).to_mfmc(path)
    assert_same(recording := read_recording(path))
    assert (recording.layers, recording.time_gain) == (((0.006, 3000),), pytest.approx(gain))
    with pytest.raises(ValueError, match="one interface"):
        Recording(TRACES, **SETTINGS, layers=[(0.006, 3000), (0.009, 2000)]).to_mfmc(path)


def test_frames_and_sequences_are_asked_for(path, capsys):
    with h5py.File(path, "r+") as root:
        first = root["SEQUENCE<1>"]
        root.create_group("later").attrs.update(first.attrs)
        for name, item in first.items():
            root["later"][name] = item[()] if isinstance(item, h5py.Dataset) else item
        for name, second in (("MFMC_DATA", -first["MFMC_DATA"][0]), ("PROBE_PLACEMENT_INDEX", 2)):
            first[name].resize(2, axis=0)
            first[name][1] = second
        for name, second in (("POSITION", [0.05, 0, 0]), ("X_DIRECTION", [1, 0, 0]), ("Y_DIRECTION", [0, 1, 0])):
            first[f"PROBE_{name}"].resize(2, axis=0)
            first[f"PROBE_{name}"][1] = second
    with pytest.raises(ValueError, match=r"'SEQUENCE<1>', 'later'. Choose one with sequence"):
        read_recording(path)
    assert main(["image", str(path), "--out", str(path.with_suffix(".nc")), "--sequence", "0", "--frame", "2"]) == 1
    assert "Choose one with --frame, from 0 to 1" in capsys.readouterr().err
    assert_same(read_recording(path, sequence="later"))
    moved = read_recording(path, sequence=0, frame=1)
    assert np.array_equal(moved.traces, -TRACES)
    assert moved.positions == pytest.approx(SETTINGS["positions"] + 0.05)


def test_dead_elements_are_emptied(path):
    with h5py.File(path, "r+") as root:
        root["PROBE<1>/DEAD_ELEMENT"][3] = 1
    with pytest.warns(UserWarning, match=r"elements \[3\], counted from 0, as dead"):
        traces = read_recording(path).traces
    assert np.array_equal(traces, TRACES * np.outer(*[np.arange(5) != 3] * 2))


def test_a_couplant_without_a_surface(path):
    with h5py.File(path, "r+") as root:
        root["SEQUENCE<1>"].attrs["WEDGE_VELOCITY"] = [0, 1480]
    with pytest.warns(UserWarning, match="give layers"):
        assert_same(read_recording(path))
    assert read_recording(path, layers=[(0.002, 5900)]).speed == 1480


def tilt(probe):
    probe.attrs.update(WEDGE_SURFACE_POINT=[0, 0, 0.01], WEDGE_SURFACE_NORMAL=[0.5, 0, 0.866])


def second_row(probe):
    probe["ELEMENT_POSITION"][::2, 1] = 1e-3


@pytest.mark.parametrize(("change", "words"), [(tilt, "wedge that is tilted by 30°"), (second_row, "matrix")])
def test_other_probes_are_refused_by_name(path, change, words):
    with h5py.File(path, "r+") as root:
        change(root["PROBE<1>"])
    with pytest.raises(ValueError, match=words):
        read_recording(path)
