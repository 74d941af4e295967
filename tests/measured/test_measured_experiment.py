"""An `Experiment` on measured data."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from needs import FIXTURES
from recordings import WAVELENGTH, digitised, found_at, layered, levels, with_traces, worst_false
from twin import error

import romlab
from romlab import Experiment, Medium, Recording, Region, quality
from romlab.experiment.cache import CACHE
from romlab.experiment.labels import displayed
from romlab.scene.measurement import Elements
from romlab.scene.signals import interpolate

DEPTH = (2 * WAVELENGTH, 12 * WAVELENGTH)
VERSION_2 = FIXTURES / "version-2.nc"


@pytest.fixture(scope="module")
def recording():
    traces, settings = layered([(4.5, 0.4), (7, -0.3)], m=32, pitch=0.3, end=36)
    return Recording(digitised(traces), **settings | {"positions": settings["positions"] + 0.1})


@pytest.fixture
def exp(recording):
    return recording.experiment(DEPTH)


def shown(exp, method="internal"):
    return displayed(exp.image(method, subtract_reference=True, gate=True))


@pytest.mark.parametrize("method", ["internal", "rtm", "srme"])
def test_it_gives_the_recordings_image_in_wavelengths(recording, exp, method):
    own, found = recording.image(method, DEPTH), shown(exp, method)
    own = own.assign_coords(x=(own.x - 0.1) / WAVELENGTH, z=(own.z / WAVELENGTH).round(9))
    assert (exp.aperture, exp.m, found.attrs["calibration"]) == (pytest.approx(9.3), 16, "multiples")
    assert quality.correlation(found.interp(x=own.x[1:-1]), own) > 0.99


def test_the_traits_choose_group_resample_and_add_noise(exp):
    elements = exp.copy(m=32).data
    assert error(exp.data[:, 1, 2], elements[:, 2:4, 4:6].mean(["receiver", "source"])) < 1e-5
    assert error(exp.copy(aperture=2.1, m=8).data, elements[:, 12:20, 12:20]) < 1e-5
    assert error(exp.copy(tau=0.125).data[::2], exp.data) < 1e-4
    noisy = exp.copy(noise_level=0.1)
    assert float((noisy.data - exp.data).std()) == pytest.approx(0.05 * float(abs(exp.data).max()), rel=0.02)
    assert quality.correlation(shown(noisy), shown(exp)) > quality.correlation(
        shown(noisy.copy(denoise=False)), shown(exp)
    )


@pytest.mark.parametrize("changes", [{}, {"tau": 0.2}, {"aperture": 6, "m": 11}, {"regularisation": "floor", "m": 12}])
def test_ghosts_stay_away_under_the_traits(exp, changes):
    line = levels(shown(exp.copy(**changes)))
    assert found_at(line, 4.5)[0] == pytest.approx(4.5, abs=0.4)
    assert worst_false(line, [4.5, 7]) < worst_false(levels(exp.image("rtm")), [4.5, 7]) - 4


def test_what_needs_no_truth_works(exp):
    exp.update(aperture=3, m=5, duration=20, region=Region(z=(2, 8)))
    image, wave = exp.image(), exp.internal_wave((0.5, 4))
    assert float(image.sel(x=0.5, z=4)) == pytest.approx(float((wave**2).sum()), rel=1e-3)
    orthonormal = exp.snapshots(2, orthonormal=True, reference=True)
    assert (abs(orthonormal) <= exp.point_spread_norm() * 1.001).all()
    assert exp.eigenvalues().size == len(exp.reduced_model().factor) == 5 * exp.n
    assert exp.strength_used >= 1e-3


@pytest.mark.parametrize(
    "call",
    [
        lambda exp: exp.image("ideal"),
        lambda exp: exp.image("time_reversal"),
        lambda exp: exp.internal_wave((0, 4), "ideal"),
        lambda exp: exp.point_spread((0, 4)),
        lambda exp: exp.focus((0, 4)),
        lambda exp: exp.snapshots(),
        lambda exp: exp.speed(),
    ],
)
def test_what_needs_the_true_medium_says_so(exp, call):
    with pytest.raises(ValueError, match="needs the true medium"):
        call(exp)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"aperture": 10}, "from 0.3 to 9.3 wavelengths"),
        ({"m": 33}, "from 1 to 32"),
        ({"aperture": 3}, "from 1 to 11"),
        ({"duration": 40}, r"from 2 to 31 periods"),
        ({"region": Region(z=(2, 30))}, r"from 0 to 15\.\d wavelengths"),
        ({"medium": Medium(12)}, "true medium is unknown"),
        ({"reference": Medium(host=1.1)}, "another Recording"),
        ({"measurement": "scan.mat"}, "recording.experiment"),
    ],
)
def test_what_the_recording_cannot_give_is_refused_with_what_it_can(exp, changes, words):
    before = exp.trait_values()
    with pytest.raises(ValueError, match=words):
        exp.update(**changes)
    assert exp.trait_values() == before


def test_no_stage_serves_another_recordings_result(recording, exp):
    before = exp.image()
    exp.measurement = recording.experiment(DEPTH, gain=0.5).measurement
    warm = exp.image()
    CACHE.clear()
    assert error(warm, exp.image()) < 1e-6 < 0.01 < error(warm, before)
    assert not with_traces(recording, -recording.traces.astype(float)[:, ::-1, ::-1]).image().equals(recording.image())


def test_a_sweep_runs_in_other_processes_and_resumes(exp, tmp_path):
    options = {"m": [8, 16, 40], "gate": True, "subtract_reference": True, "folder": tmp_path, "progress": False}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool, pytest.warns(UserWarning, match="from 1 to 32"):
        result = romlab.sweep(exp, pool, **options)
    assert result.correlation[0] < result.correlation[1] == pytest.approx(1)
    assert result.concentration.isnull().all()
    with pytest.warns(UserWarning, match="1 of 3"):
        assert romlab.sweep(exp, **options).image.equals(result.image)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_saved_experiment_keeps_all_the_elements(exp, tmp_path):
    exp.update(noise_level=0.02, m=8)
    exp.save(tmp_path / "run.nc")
    loaded = Experiment.load(tmp_path / "run.nc")
    assert loaded.trait_values() == exp.trait_values()
    assert loaded.copy(m=32, tau=0.2).data.identical(exp.copy(m=32, tau=0.2).data)
    Experiment(m=2, duration=4).save(tmp_path / "simulated.nc")
    assert [xr.load_dataset(tmp_path / name).format_version for name in ("run.nc", "simulated.nc")] == [2, 1]


def test_a_version_2_file_opens_whole():
    exp = Experiment.load(VERSION_2)
    assert (exp.aperture, exp.m, exp.tau, exp.noise_level) == (pytest.approx(2.5), 3, 0.3, 0.01)
    assert np.array_equal(exp.data, xr.load_dataset(VERSION_2).data)
    image = exp.copy(m=6, noise_level=0).image("rtm")
    assert (image.attrs["recording"], image.attrs["calibration"]) == ("One interface", "direct")
    assert float(levels(image).idxmax()) == pytest.approx(4, abs=0.2)


@given(st.integers(2, 40), st.integers(1, 4), st.floats(0, 1), st.floats(0, 1))
def test_sensors_are_disjoint_runs_of_the_middle_elements(count, most, width, share):
    elements = Elements(tuple(0.3 * np.arange(count) - 0.15 * (count - 1)), most)
    aperture = 0.3 + width * (elements.aperture - 0.3)
    m = 1 + round(share * (elements.within(aperture) - 1))
    array = elements.array(aperture, m)
    assert len(array) == m
    assert (np.diff(array.elements) > 0).all()
    assert all(1 <= len(group) <= most for group in array.members)
    assert abs(array.elements).max() <= aperture / 2 + 0.24


@given(st.floats(0, 0.8), st.floats(0.1, 3))
def test_interpolation_is_exact_within_the_band(frequency, stride):
    places = np.arange(0, 250, stride)
    found = interpolate(np.cos(np.pi * frequency * np.arange(300)), places)
    assert abs(found - np.cos(np.pi * frequency * places)).max() < 2e-4
