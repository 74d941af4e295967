import os
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from needs import missing
from recordings import FREQUENCY, SPEED, WAVELENGTH, point_echoes
from twin import error

import romlab
from romlab import Experiment, Medium, Recording, Reflector, Region, quality
from romlab.measured import slabs
from romlab.measured.simulation import causal_traces


def peak(image, top, bottom):
    envelope = image.copy(data=abs(scipy.signal.hilbert(image.values, axis=0))).sel(z=slice(top, bottom))
    found = envelope.isel(envelope.argmax(...))
    return float(found.x), float(found.z)


def located(recording, targets, method="internal", **options):
    """The greatest distance, in wavelengths, from a target to the image's peak within 4 wavelengths of its depth."""
    depths = [z for _, z in targets]
    image = recording.image(method, ((min(depths) - 5) * WAVELENGTH, (max(depths) + 5) * WAVELENGTH), **options)
    found = [peak(image, (z - 4) * WAVELENGTH, (z + 4) * WAVELENGTH) for z in depths]
    return np.linalg.norm(np.divide(found, WAVELENGTH) - targets, axis=1).max()


@pytest.mark.parametrize(
    ("targets", "array"),
    [
        ([(1.5, 9), (-2, 24)], {"m": 48, "pitch": 0.2, "end": 62}),
        ([(41, 30)], {"m": 16, "pitch": 1, "end": 80, "start": 45, "centre": 38, "rate": 2.9}),
        ([(-4, 100)], {"m": 16, "pitch": 2, "end": 220, "start": 150}),
        ([(2, 15)], {"m": 16, "pitch": 0.6, "end": 50, "width": 1.8, "carrier": 0.85}),
    ],
    ids=["fine pitch", "late and off centre", "coarse and deep", "narrow band off the carrier"],
)
def test_targets_are_imaged_in_place(targets, array):
    traces, settings = point_echoes(targets, **array)
    recording = Recording(1e-25 * traces, **settings)
    assert located(recording, targets) < 0.5
    assert located(recording, targets, "rtm") < 0.5


def test_an_instruments_faults_together():
    targets, rng = [(2, 14)], np.random.default_rng(0)
    traces, settings = point_echoes(targets, m=16, pitch=0.6, end=45, delay=3)
    t = FREQUENCY * settings["time"][:, None, None]
    traces += 40 * np.exp(-t / 1.5) * np.sin(2 * np.pi * t)  # cross-talk
    traces[:, 5] = traces[:, :, 5] = 0
    raw = np.clip(60 * traces + rng.normal(0, 2, traces.shape) + 140, 0, 255).round().astype(np.uint8)
    raw *= np.tri(16, dtype=np.uint8)
    order = rng.permutation(16)
    recording = Recording(raw[:, order[:, None], order], **settings | {"positions": settings["positions"][order]})

    choices = recording.prepare().choices
    assert (choices.dead, choices.calibrate) == ((5,), False)
    assert 5 < choices.mute < 9
    assert located(recording, targets, delay=3 / FREQUENCY) < 0.5
    assert located(recording, targets) == pytest.approx(1.5, abs=0.5)
    asked = {"dead": (0, 5), "mute": 12.0, "spacing": 1.2, "tau": 0.3, "gain": 0.01, "strength": 0.5}
    assert vars(recording.prepare(**asked).choices) == asked | {"calibrate": False}


PLATE = Reflector([(-4, 3.5), (4, 3.5)], speed=0.4, thickness=0.13)


def in_wavelengths(image):
    return image.assign_coords(x=image.x / WAVELENGTH, z=image.z / WAVELENGTH)


def simulate(pulse, rate, pitch, start=0):
    x, t = pitch * (np.arange(round(12 / pitch) + 1) - round(12 / pitch) / 2), np.arange(start, 27, 1 / rate)
    traces = 3e4 * causal_traces(Medium(reflectors=[PLATE]), x, pulse, t)
    return Recording(traces, time=t / FREQUENCY, positions=x * WAVELENGTH, speed=SPEED, frequency=FREQUENCY)


@pytest.mark.parametrize(
    ("pulse", "rate", "pitch", "start"),
    [
        (lambda t: -np.exp(-(((t - 2.3) / 0.7) ** 2) / 2) * np.sin(5.8 * t), 7.3, 0.5, 0),
        (lambda t: (1 - 2 * (np.pi * (t - 1.2)) ** 2) * np.exp(-((np.pi * (t - 1.2)) ** 2)), 12, 0.25, 0),
        (lambda t: np.sin(np.pi * np.clip(t / 3, 0, 1)) ** 2 * np.sin(2 * np.pi * t), 4.4, 0.6, -2),
        (romlab.model.pulse.Pulse(), 5, 0.6, 0),
    ],
    ids=["Gaussian", "Ricker", "tone burst", "centred on the start"],
)
def test_with_the_direct_arrival_ghosts_go_as_in_an_experiment(pulse, rate, pitch, start):
    recording = simulate(pulse, rate, pitch, start)
    own, rtm = (in_wavelengths(recording.image(m, (2 * WAVELENGTH, 9 * WAVELENGTH))) for m in ("internal", "rtm"))
    assert own.attrs["calibrate"]
    assert quality.ghost_level(own, PLATE) <= 0.3 * quality.ghost_level(rtm, PLATE)
    exp = Experiment(medium=Medium(reflectors=[PLATE]), aperture=12, m=21, duration=24, region=Region(z=(2, 9)))
    expected = romlab.range_derivative(exp.image(subtract_reference=True))
    assert quality.correlation(own.interp_like(expected, kwargs={"fill_value": 0}), expected) > 0.9


def test_slabs_match_the_whole_matrices(monkeypatch):
    traces, settings = point_echoes([(0, 9), (1, 16)], m=6, pitch=0.6, end=48)
    recording, depth = Recording(traces, **settings), (5 * WAVELENGTH, 20 * WAVELENGTH)
    monkeypatch.setattr(slabs, "_THICKNESS", 4)
    thin = [recording.image(method, depth) for method in ("internal", "rtm")]
    monkeypatch.setattr(
        slabs, "_plan", lambda prepared, z: [slabs._Slab(slice(0, len(z)), 0, len(prepared.echoes) // 2)]
    )
    for image in thin:
        assert error(image, recording.image(image.attrs["method"], depth)) < 0.02


def test_the_notch_in_aluminium():
    file = Path(os.environ.get("ROMLAB_DATA", "")) / "contact_notch_aluminium.mat"
    if not file.exists():
        missing("Set ROMLAB_DATA to a folder with arim's contact_notch_aluminium.mat")
    recording = romlab.read_recording(file)
    image = recording.image("internal", depth=(0.010, 0.045))
    assert np.linalg.norm(np.subtract(peak(image, 0.010, 0.035), (0.0066, 0.0197))) < recording.wavelength
    assert abs(peak(image, 0.035, 0.045)[1] - 0.0407) < recording.wavelength


TRACES, SETTINGS = point_echoes([(0, 6)], m=4, pitch=0.5, end=20)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"traces": TRACES.T}, "Transpose"),
        ({"traces": np.where(TRACES > 0.9, np.nan, TRACES)}, "NaN or infinite, the first at"),
        ({"traces": TRACES + 0j}, "real numbers"),
        ({"time": SETTINGS["time"] ** 2}, "even steps"),
        ({"time": SETTINGS["time"] * 1e6}, "time in seconds"),
        ({"positions": SETTINGS["positions"] * 1e3}, "positions in metres"),
        ({"positions": [0, 0, 1e-3, 2e-3]}, "same position"),
        ({"speed": 0}, "greater than 0"),
        ({"frequency": 4}, "frequency in hertz"),
    ],
)
def test_a_bad_recording_is_explained(changes, words):
    with pytest.raises(ValueError, match=words):
        Recording(**{"traces": TRACES} | SETTINGS | changes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "ideal"}, "'internal', 'rtm'"),
        ({"depth": (10, 45)}, "depth in metres"),
        ({"depth": (0.01, 0.005)}, "smaller to a larger"),
        ({"across": (-5, 5)}, "Give it in metres"),
        ({"delay": 2}, "delay in seconds"),
        ({"dead": [4]}, "0 to 3"),
        ({"dead": [0, 1, 2]}, "Fewer than two"),
        ({"mute": 99}, "no signal"),
        ({"gain": 1e6, "strength": 1e-3}, "lower gain"),
        ({"window": 3}, "'mute'"),
    ],
)
def test_bad_options_are_explained(options, words):
    with pytest.raises(ValueError, match=words):
        Recording(TRACES, **SETTINGS).image(**options)


def test_an_image_ends_with_the_recording_and_says_so():
    with pytest.warns(UserWarning, match="recording ends"):
        image = Recording(TRACES, **SETTINGS).image(depth=(0.005, 0.1), envelope=True)
    assert image.z[-1] <= 10 * WAVELENGTH
    assert float(image.max("x").idxmax()) == pytest.approx(6 * WAVELENGTH, abs=WAVELENGTH / 2)
