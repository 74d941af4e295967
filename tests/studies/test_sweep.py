"""Sweeps over traits: their results, their failures, their folders and their executors."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from cluster import dask_client

from romlab import Experiment, Medium, quality, sweep

GRID = {"tau": [0.2, 0.3], "noise_level": [0, 0.1], "seed": range(2)}


def test_each_point_is_the_experiments_own_result(tiny, tmp_path, capsys):
    before, result = tiny.trait_values(), sweep(tiny, point=(0, 2), **GRID)
    assert "8/8" in capsys.readouterr().err
    assert tiny.trait_values() == before
    assert result.image.dims == ("tau", "noise_level", "seed", "z", "x")
    point, exp = result.sel(tau=0.2, noise_level=0.1, seed=1), tiny.copy(tau=0.2, noise_level=0.1, seed=1)
    assert np.array_equal(point.image, exp.image())
    assert point.concentration == quality.concentration(exp.point_spread((0, 2)), (0, 2))
    assert point.strength_used == exp.strength_used
    assert result.correlation.sel(tau=0.3, noise_level=0).values == pytest.approx(1)
    result.to_netcdf(tmp_path / "sweep.nc")
    assert xr.load_dataset(tmp_path / "sweep.nc").equals(result)


def test_media_methods_and_regions_that_differ(tiny):
    result = sweep(tiny, medium=[tiny.medium, Medium(4)], method=["internal", "rtm"], progress=False)
    narrow = result.image.isel(medium=1).sel(method="internal")
    assert narrow.dropna("x").x.values.tolist() == tiny.copy(medium=Medium(4)).image().x.values.tolist()
    assert result.image.isel(medium=0).notnull().all()


def test_a_failing_point_does_not_lose_the_others(tiny):
    with pytest.warns(UserWarning, match="1 of 3 points failed.*does not fit"), ThreadPoolExecutor(2) as pool:
        result = sweep(tiny, pool, aperture=[2, 9, 3], progress=False)
    assert result.image.notnull().all(["z", "x"]).values.tolist() == [True, False, True]
    assert (result.error != "").values.tolist() == [False, True, False]
    with pytest.warns(UserWarning, match="1 of 1"):
        assert "at least 1" in sweep(tiny, m=[0], progress=False).error.item()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "nothing to sweep"),
        ({"taus": [1]}, "Did you mean 'tau'"),
        ({"m": 3}, "needs a list"),
        ({"m": []}, "needs a list"),
    ],
)
def test_a_bad_grid_is_explained(tiny, options, words):
    with pytest.raises(ValueError, match=words):
        sweep(tiny, **options)


def test_a_dask_cluster_gives_the_serial_result(tiny):
    tiny.medium = Medium(5, tiny.medium.reflectors, host=lambda x, z: 1 + 0.02 * z)
    with dask_client(2) as client:
        remote = sweep(tiny, client.get_executor(), progress=False, **GRID)
    xr.testing.assert_allclose(remote, sweep(tiny, progress=False, **GRID), rtol=1e-6)


KILLED = """
import os, sys, romlab
def die(part):
    if part.correlation.count() == 3:
        os._exit(9)
exp = romlab.Experiment.preset("classroom", mesh=1 / 8, m=5)
romlab.sweep(exp, tau=[0.2, 0.3, 0.4], seed=[0, 1], folder=sys.argv[1], progress=die)
"""


def test_a_killed_sweep_resumes_to_the_same_result(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path]).returncode == 9
    damaged, *sound = tmp_path.glob("*.nc")
    damaged.write_bytes(damaged.read_bytes()[:500])
    stamps = [path.stat().st_mtime_ns for path in sound]
    exp, grid = (
        Experiment.preset("classroom", mesh=1 / 8, m=5),
        {"tau": [0.2, 0.3, 0.4], "seed": [0, 1], "progress": False},
    )
    xr.testing.assert_allclose(sweep(exp, folder=tmp_path, **grid), sweep(exp, **grid), rtol=1e-6)
    assert [path.stat().st_mtime_ns for path in sound] == stamps
    assert (len(sound), len(list(tmp_path.glob("*.nc")))) == (2, 6)
    sweep(exp.copy(m=4), folder=tmp_path, **grid)
    assert len(list(tmp_path.glob("*.nc"))) == 12


def test_a_point_outside_the_region_keeps_the_image_and_says_why_it_has_no_widths(tiny):
    with pytest.warns(UserWarning, match="over a wavelength from the image's pixels"):
        result = sweep(tiny, tau=[0.3], point=(0, 8), progress=False).isel(tau=0)
    assert np.array_equal(result.image, tiny.image())
    assert np.isnan([result.concentration, result.range_width, result.cross_range_width]).all()
