"""Data that the user gives, and those of a loaded file."""

import copy
import pickle

import h5py
import numpy as np
import pytest
import xarray as xr
from needs import FIXTURES
from twin import error

from romlab import Experiment, Medium, Recording, Reflector, Region, sweep
from romlab.imaging import ATTAINABLE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def exp(tiny):
    return tiny.copy(aperture=4, m=9, tau=0.15)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_an_experiments_own_data_give_its_images_with_no_simulation(exp, solver_runs, noise):
    exp.noise_level = noise
    data, images = exp.data, [exp.image(method) for method in ATTAINABLE]
    solver_runs.clear()
    given = exp.copy(medium=Medium(5, [Reflector([(0, 3)])])).with_data(data.transpose("source", "time", "receiver"))
    data *= 0
    for method, image in zip(ATTAINABLE, images, strict=True):
        assert error(given.image(method), image) < 1e-4
    assert np.array_equal(given.data, exp.data)
    assert not solver_runs
    assert exp.given is None


def test_a_recordings_data_can_be_filtered_too():
    exp = Recording.simulated().experiment()
    assert error(exp.with_data(exp.data).image(gate=True), exp.image(gate=True)) < 1e-6
    cleaned = exp.with_data(exp.reference_data + exp.born_echoes())
    assert error(cleaned.image("rtm"), exp.image("born")) < 1e-5
    assert error(exp.with_data(exp.data).copy(m=11).data, exp.copy(m=11).data) < 1e-6


def test_each_choice_of_sensors_and_instants_is_what_a_simulation_gives(exp):
    given = exp.with_data(exp.data)
    counts = {4: (9, 5, 3, 2), 3: (7, 4, 3, 2), 2: (5, 3, 2), 1: (3, 2)}
    assert given.given.arrays == [(aperture, m) for aperture in counts for m in counts[aperture]]
    choices = [{"aperture": aperture, "m": m} for aperture, m in given.given.arrays]
    for changes in [
        *choices,
        {"m": 1},
        {"tau": 0.3},
        {"tau": 0.45},
        {"tau": 0.6},
        {"duration": 7},
        {"noise_level": 0.1},
    ]:
        part = given.copy(**changes)
        assert part.data.shape == (2 * part.n, part.m, part.m)
        assert exp.copy(**changes).n - part.n in (0, 1)
        assert error(part.data, exp.copy(**changes).data[: 2 * part.n]) < 1e-5


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"m": 4}, r"cannot give m = 4.*\(4, 9\), \(4, 5\)"),
        ({"m": 10**9}, "cannot give m"),
        ({"aperture": 3.9}, "aperture of 3.9"),
        ({"tau": 0.2}, "whole multiple"),
        ({"tau": 0.075}, "whole multiple"),
        ({"duration": 10}, "last 9 periods"),
        ({"medium": Medium(5)}, "change of medium"),
        ({"bandwidth": 0.2}, "change of bandwidth"),
        ({"mesh": 0.1}, "change of mesh"),
        ({"given": np.zeros(3)}, "use exp.with_data"),
    ],
)
def test_traits_that_the_data_cannot_give_are_refused(exp, changes, words):
    given = exp.with_data(exp.data)
    before = given.trait_values()
    with pytest.raises(ValueError, match=words):
        given.update(**changes)
    with pytest.raises(ValueError, match=words):
        setattr(given, *next(iter(changes.items())))
    assert given.trait_values() == before


def test_what_needs_the_true_waves_is_refused_until_the_data_are_simulated_again(exp):
    given = exp.with_data(exp.reference_data)
    for call in (lambda: given.image("ideal"), lambda: given.point_spread((0, 2)), given.snapshots, given.shot):
        with pytest.raises(ValueError, match="data are given"):
            call()
    given.update(given=None, m=4)
    assert given.image().equals(exp.copy(m=4).image())


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda data: data[1:], r"shape \(59, 9, 9\).*\(60, 9, 9\)"),
        (lambda data: data.values.T, "Transpose"),
        (lambda data: data.where(data.time < 8.8), r"81 values that are NaN.*\(59, 0, 0\)"),
        (lambda data: np.ma.masked_less(data.values, -1), "masked"),
        (lambda data: 1j * data, "not complex numbers"),
        (lambda data: "run.nc", "real numbers"),
        (lambda data: data.assign_coords(time=2 * data.time), "time runs from"),
        (lambda data: data[:, ::-1], "receiver runs from"),
    ],
)
def test_bad_data_are_explained(exp, spoil, words):
    with pytest.raises(ValueError, match=words):
        exp.with_data(spoil(exp.data))


def test_data_on_another_scale_or_without_the_direct_arrival_are_warned_of(exp):
    for data in (100 * exp.data, -exp.data, exp.born_echoes()):
        with pytest.warns(UserWarning, match="direct arrival"):
            exp.with_data(data)


def test_they_survive_saving_copying_and_sweeping(exp, tmp_path):
    given = exp.with_data((exp.data + exp.reference_data) / 2).copy(m=5, tau=0.3, noise_level=0.01)
    given.save(tmp_path / "run.nc")
    for twin in (Experiment.load(tmp_path / "run.nc"), pickle.loads(pickle.dumps(given)), copy.deepcopy(given)):
        assert twin.trait_values() == given.trait_values()
        result = sweep(twin.copy(noise_level=0), m=[3, 9], method="rtm", progress=False)
        assert error(result.image.sel(m=9), exp.copy(tau=0.3).image("rtm") / 2) < 1e-4
        with pytest.raises(ValueError, match="cannot give"):
            twin.m = 4


def test_a_version_3_file_opens_whole(solver_runs):
    path = FIXTURES / "version-3.nc"
    exp, saved = Experiment.load(path), xr.load_dataset(path)
    assert (saved.format_version, exp.aperture, exp.m, exp.tau, exp.region) == (3, 2, 3, 0.6, Region(z=(1, 3)))
    assert np.array_equal(exp.data, saved.data)
    assert np.array_equal(exp.copy(aperture=4, m=5, tau=0.3).data, saved.given)
    assert np.isfinite(exp.image()).all()
    assert not solver_runs


def test_a_sweep_images_a_loaded_files_data_and_says_where_it_cannot(tiny, tmp_path):
    tiny.save(path := tmp_path / "run.nc")
    options = {"method": "rtm", "progress": False, "folder": tmp_path / "sweep"}
    assert abs(sweep(Experiment.load(path), strength=[1e-3], **options).image).max() > 1
    with h5py.File(path, "r+") as file:
        file["data"][...] = tiny.reference_data.values
    assert not sweep(Experiment.load(path), strength=[1e-3], **options).image.any()
    with pytest.warns(UserWarning, match="1 of 2 points do not use the loaded file's data"):
        result = sweep(Experiment.load(path), m=[4, 3], **options)
    assert result.image.any(["z", "x"]).values.tolist() == [False, True]
