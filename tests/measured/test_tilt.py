"""A first interface that is not parallel to the array is named before any heavy work."""

import numpy as np
import pytest
from recordings import SPEED, WAVELENGTH, digitised, layered, point_echoes, tilted

from romlab import Recording
from romlab.measured.preparation import interfaces
from romlab.measured.preparation.stages import Preparation
from romlab.measured.preparation.tilt import find_tilt
from romlab.runtime.notices import collected

LAYERS = [(20 * WAVELENGTH, 3.15 * SPEED)]


def tilt_of(traces, settings, top=20):
    noisy = traces + np.random.default_rng(0).normal(0, 0.01 * abs(traces).max(), traces.shape) * traces.any(axis=0)
    return find_tilt(noisy, settings["time"] * settings["frequency"], settings["positions"] / WAVELENGTH, top)


@pytest.mark.parametrize(("degrees", "words"), [(12, "12°.*last element"), (-6, "6°.*first element"), (35, "35°")])
def test_a_steep_tilt_is_refused_before_the_preparation(degrees, words, monkeypatch):
    monkeypatch.delattr(Preparation, "repaired")
    traces, settings = tilted(degrees)
    recording = Recording(traces, **settings, layers=LAYERS)
    for work in (recording.prepare, recording.image, recording.autofocus):
        with pytest.raises(ValueError, match=f"tilted by about {words}.*Level the probe"):
            work()


@pytest.mark.parametrize(("degrees", "told"), [(0, False), (0.4, False), (-2, True)])
def test_a_slight_tilt_is_imaged_and_told_if_it_matters(degrees, told):
    traces, settings = tilted(degrees, [(2, 40)], m=12)
    with collected() as notices:
        Recording(traces, **settings, layers=LAYERS).prepare()
    assert ("tilted by" in str(notices)) == told


def test_the_tilt_is_found_despite_faults_and_without_pulse_echo_traces():
    traces, settings = tilted(-9)
    traces[:, 3], traces[:, 10] = 0, -3 * traces[:, 10]
    traces += 100 * (np.exp(-np.arange(len(traces)) / 20) * np.sin(np.arange(len(traces))))[:, None, None]  # ringing
    for kept in (np.ones((24, 24)), np.tri(24, k=-1), np.tri(24, k=-1).T):
        assert tilt_of(traces * kept, settings).degrees == pytest.approx(-9, abs=0.3)


def test_other_echoes_are_not_taken_for_a_tilted_interface():
    flat, settings = tilted(0)
    assert tilt_of(0.4 * flat + tilted(10, water=24)[0], settings) is None  # a louder, tilted plane under it
    assert tilt_of(*point_echoes([(9, 18)], m=24, pitch=1, end=70)) is None
    assert tilt_of(np.random.default_rng(1).normal(size=flat.shape), settings) is None
    traces, settings = layered([(4, 0.4)])
    assert tilt_of(digitised(traces), settings, top=4) is None


@pytest.mark.parametrize("top", [2, 12])
def test_an_interface_is_never_placed_above_the_array(top):
    """Its echo comes later with the offset than that of any plane could."""
    x, times = 0.2 * np.arange(24), np.arange(0, 60, 1 / 8)
    lag = times[:, None, None] - 2 * top - 1.05 * abs(x[:, None] - x)
    echoes = np.exp(-2 * lag**2) * np.sin(2 * np.pi * lag)
    assert interfaces.first_echo(echoes, times, x, top, timely=False).depth > top / 2
