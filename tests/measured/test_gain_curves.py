"""Gain curves with samples that were recorded without gain."""

import h5py
import numpy as np
import pytest
from recordings import plate_and_ghost, with_traces

from romlab import Recording, read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CURVES = {
    "from zero": lambda u: 5 * u,
    "from almost zero": lambda u: 5 * u + 1e-12,
    "blanked at first": lambda u: np.where(u < 0.19, 0, 1 + 4 * u),
    "negligible at first": lambda u: np.where(u < 0.06, 1e-30, 1 + 4 * u),
    "blanked at last": lambda u: np.where(u > 0.8, 0, 1 + 4 * u),
    "with unknown values": lambda u: np.where(np.arange(len(u)) % 97 == 50, np.nan, 1 + 4 * u),
}


@pytest.fixture(scope="module")
def example():
    return Recording.simulated()


def saved(path, recording, curve):
    recording.to_mfmc(path)
    with h5py.File(path, "r+") as root:
        root["SEQUENCE<1>/DAC_CURVE"] = curve
    return path


@pytest.mark.parametrize("name", CURVES)
def test_the_image_is_that_without_gain(tmp_path, example, name):
    curve = CURVES[name](np.linspace(0, 1, len(example.time)))
    noise = np.random.default_rng(0).normal(size=example.traces.shape)  # the converter's, which no gain scales
    gained = with_traces(example, example.traces * np.nan_to_num(curve)[:, None, None] + noise)
    with pytest.warns(UserWarning, match="taken to hold no signal"):
        recording = read_recording(saved(tmp_path / "a.mfmc", gained, curve))
    depth, ghost, _ = plate_and_ghost(recording)
    assert (depth, ghost) == (pytest.approx(4, abs=0.25), pytest.approx(0, abs=0.06))


def test_empty_samples_survive_copying_and_saving(tmp_path, example):
    curve = np.linspace(0, 5, len(example.time))
    with pytest.warns(UserWarning, match="at 4 of the 229 samples: 0 to 1.2e-07 s"):
        recording = with_traces(example, example.traces, time_gain=curve)
        recording.to_mfmc(path := tmp_path / "a.mfmc")
        copies = [read_recording(path), with_traces(example, example.traces, time_gain=recording.time_gain)]
    with h5py.File(path) as root:
        assert not root["SEQUENCE<1>/DAC_CURVE"][:4].any()
    for each in (recording, *copies):
        assert 1 / each.time_gain == pytest.approx([0, 0, 0, 0, *(curve[4] / curve[4:])])


def test_a_low_gain_that_was_meant_is_kept(example):
    count = len(example.time)
    steep = np.logspace(0, 5, count)
    assert with_traces(example, example.traces, time_gain=steep).time_gain == pytest.approx(steep)
    stepped = np.repeat([0, 1, 100], [10, 60, count - 70])
    with pytest.warns(UserWarning, match="no signal"):
        factors = with_traces(example, example.traces, time_gain=stepped).time_gain
    assert factors[11:] == pytest.approx(stepped[11:])


def test_curves_that_say_nothing_or_are_no_factors(tmp_path, example):
    count, path = len(example.time), tmp_path / "a.mfmc"
    for unset in (np.zeros(count), np.full(count, np.nan)):
        with pytest.warns(UserWarning, match="taken as unset"):
            assert read_recording(saved(path, example, unset)).time_gain is None
        with pytest.raises(ValueError, match="factor above 0"):
            with_traces(example, example.traces, time_gain=unset)
    assert read_recording(saved(path, example, [3.0])).time_gain is None
    with pytest.raises(ValueError, match="For a curve in decibels"):
        read_recording(saved(path, example, np.linspace(-10, 30, count)))
