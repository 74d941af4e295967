"""Saved experiments and speed maps: what comes back, and what is said of bad files."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from needs import FIXTURES
from twin import error

from romlab import Experiment, Medium, Reflector, Region, read_speed_map

VERSION_1 = FIXTURES / "version-1.nc"


def test_a_version_1_file_opens_whole_and_needs_no_simulation(solver_runs):
    exp = Experiment.load(VERSION_1)
    medium = Medium(5, [Reflector([(-1, 2), (1, 2.5)], 0.5, 0.2)], speed=[[1, 1, 1], [1, 0.9, 1], [1, 1, 1]])
    expected = Experiment(
        medium=medium, reference=Medium(5, host=1.02), aperture=3, m=3, tau=0.3, duration=6, noise_level=0.01,
        noise_scale="echo", seed=7, denoise=False, strength=0.01, region=Region(z=(1, 3), pixel=0.25), mesh=1 / 8,
    )  # fmt: skip
    assert exp.trait_values() == expected.trait_values()
    assert np.array_equal(exp.data, xr.load_dataset(VERSION_1).data)
    image = exp.copy().image()
    assert not solver_runs
    assert error(image, expected.image()) < 1e-3


def test_a_round_trip_and_changes_afterwards(tiny, tmp_path):
    tiny.update(noise_level=0.1, seed=2**70)
    tiny.save(tmp_path / "run.nc")
    loaded = Experiment.load(str(tmp_path / "run.nc"))
    loaded.save(tmp_path / "run.nc")
    assert loaded.trait_values() == tiny.trait_values()
    assert loaded.data.identical(tiny.data)
    assert error(loaded.image(), tiny.image()) < 1e-6
    loaded.m = tiny.m = 5
    assert loaded.data.equals(tiny.data)


@pytest.mark.parametrize("width", [5, None])
def test_a_speed_function_is_saved_as_its_values(tiny, tmp_path, width):
    tiny.medium = Medium(width, tiny.medium.reflectors, host=lambda x, z: 1 + 0.05 * z + 0.03 * np.sin(x))
    tiny.save(tmp_path / "run.nc")
    loaded = Experiment.load(tmp_path / "run.nc")
    assert error(loaded.image(), tiny.image()) < 1e-4
    assert error(loaded.copy(m=3).data, tiny.copy(m=3).data) < 1e-5


def test_a_failed_write_leaves_the_old_file(tiny, tmp_path, monkeypatch):
    def fail(_, path, **__):
        path.write_text("half")
        raise OSError("disk full")

    (tmp_path / "run.nc").write_text("old")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    with pytest.raises(OSError, match="disk full"):
        tiny.save(tmp_path / "run.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(FileNotFoundError, match="Make it first"):
        tiny.save(tmp_path / "nowhere/run.nc")


def edited(change):
    def make(path):
        with h5py.File(path, "r+") as root:
            change(root)

    return make


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "truncated"),
        (lambda path: path.write_text("hello"), "not a saved experiment"),
        (edited(lambda root: root.attrs.pop("format")), "wrong format"),
        (edited(lambda root: root.attrs.update(format_version=99)), "version 99, newer.*Upgrade"),
        (edited(lambda root: root.attrs.pop("traits")), "missing its traits"),
        (edited(lambda root: root["data"].__setitem__(0, np.nan)), "NaN"),
        (edited(lambda root: root.attrs.update(traits=root.attrs["traits"].replace('"m": 3', '"m": 4'))), "not fit"),
        (lambda path: path.write_bytes(path.read_bytes() + bytes(200_000)), "size limit"),
    ],
)
def test_a_bad_saved_file_is_explained(tmp_path, spoil, words):
    spoil(Path(shutil.copy(VERSION_1, tmp_path / "run.nc")))
    with pytest.raises(ValueError, match=words):
        Experiment.load(tmp_path / "run.nc", max_bytes=1e5)


SPEEDS = np.array([[1, 1, 1], [1, 0.65, 1.25]])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "1,1,1\n1,0.65,1.25",
        "Vitesse mesurée; 2024\r\n\r\n1;1;1;\r\n;;;\r\n1;0,65;1,25;\r\n\r\nFin\r\n",
        'sep=,\n"1,00","1,00","1,00"\n"1,00","0,65","1,25"\n',
        "# speeds, 2 by 3\n  1,0 1,0   1,0\n  1,0 0,65 1,25\n",
        "a\tb\tc\r1\t1\t1\r1\t6.5e-1\t1.25\r",
        ",0,1,2\n0,1,1,1\n1,1,0.65,1.25\n",
        "0,1,2\n1, 1, 1\n1, .65, 1.25\n",
        "1,1,1,checked\n1,0.65,1.25,guessed\n",
        "row;A;B;C\ntop;1;1;1\nbottom;1;0.65;1.25\n",
    ],
)
def test_tables_however_they_are_saved(tmp_path, text, encoding):
    (tmp_path / "map.csv").write_bytes(text.encode(encoding))
    found = read_speed_map(tmp_path / "map.csv")
    assert isinstance(found, np.ndarray)
    assert np.array_equal(found, SPEEDS)


def test_maps_with_units_and_coordinates(tmp_path):
    x, z = [-2, 0, 2], [0, 2.5]
    (tmp_path / "map.csv").write_text("z\\x;-2;0;2\n0;1.480,0;1480;1480\n2,5;1480;962;1.850,0\n")
    scipy.io.savemat(tmp_path / "map.mat", {"c": 1480 * SPEEDS.T, "x": x, "z": z, "other": np.eye(2)})
    np.save(tmp_path / "map.npy", (1480 * SPEEDS).astype(np.int16))
    for name in ("map.csv", "map.mat"):
        xr.testing.assert_allclose(read_speed_map(tmp_path / name, unit=1480), xr.DataArray(SPEEDS, {"z": z, "x": x}))
    assert Medium(4, speed=read_speed_map(tmp_path / "map.npy", unit=1480)) == Medium(4, speed=SPEEDS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("no numbers here", "no table"),
        ("1,1,1\n1,1\n1,1,1", "Line 2 .* has 2 cells"),
        ("1,1,1,1,1\n1,1,1,1,1\n1,1", "Line 3 .* has 2 cells"),
        ("1,1,1\n1,n/a,1\n1,1,1", "Line 2 .* 'n/a' in column 2"),
        ("nan,1,1\n1,1,1\n1,1,1", "Line 1 .* 'nan' in column 1"),
        ("#DIV/0!,1,1\n1,1,1\n1,1,1", "Line 1 .* '#DIV/0!'"),
        ("1,1,1\n1,-1,1", "greater than 0"),
        ("1,480;1,480\n980;1,480", "may group thousands"),
    ],
)
def test_a_bad_table_is_explained(tmp_path, text, words):
    (tmp_path / "map.csv").write_text(text)
    with pytest.raises(ValueError, match=words):
        read_speed_map(tmp_path / "map.csv")
