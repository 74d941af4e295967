"""A `Recording` images its targets in place, says what it repaired or gave up, and explains bad input."""

import contextlib
import re

import numpy as np
import pytest
import scipy.signal
from recordings import FREQUENCY, SPEED, WAVELENGTH, digitised, layered, point_echoes, with_traces
from twin import error

import romlab
from romlab import Experiment, Medium, Recording, Reflector, Region, quality
from romlab.experiment import pipeline, slabs
from romlab.experiment.cache import CACHE
from romlab.experiment.imaging import Imaging
from romlab.imaging import ATTAINABLE
from romlab.measured.simulation import causal_traces
from romlab.runtime.progress import watched
from romlab.scene.array import SensorArray
from romlab.waves.half_space import HalfSpaceSnapshots
from romlab.waves.scheme import Scheme
from romlab.waves.snapshots import Survey, snapshots

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

UNCALIBRATED = "Not calibrated, so ghosts stay"


@contextlib.contextmanager
def told(*patterns):
    """Require exactly these warnings, in this order."""
    with pytest.warns(UserWarning) as caught:
        yield
    messages = [str(warning.message) for warning in caught if warning.category is UserWarning]
    assert len(messages) == len(patterns), messages
    for pattern, message in zip(patterns, messages, strict=True):
        assert re.search(pattern, message), message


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
    for method in ("internal", "rtm", "tfm"):
        with told(f"{UNCALIBRATED}: no direct arrival"):
            assert located(recording, targets, method) < 0.5, method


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

    clipped = f"{UNCALIBRATED}: the direct arrival is clipped"
    repairs = ("dead element 5", "Filled in 16 missing traces")
    with told(clipped, *repairs):
        choices = recording.prepare().choices
    assert (choices.dead, choices.calibrate) == ((5,), False)
    assert 5 < choices.mute < 9
    with told(clipped, *repairs):
        assert located(recording, targets, delay=3 / FREQUENCY) < 0.5
    with told(f"{clipped}.*delay is unknown", *repairs):
        assert located(recording, targets) == pytest.approx(1.5, abs=0.5)
    asked = {"dead": (0, 5), "mute": 12.0, "spacing": 1.2, "tau": 0.3, "gain": 0.01, "strength": 0.5}
    with told(clipped, "Filled in 15 missing traces"):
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
        (romlab.scene.pulse.Pulse(), 5, 0.6, 0),
    ],
    ids=["Gaussian", "Ricker", "tone burst", "centred on the start"],
)
def test_with_the_direct_arrival_ghosts_go_as_in_an_experiment(pulse, rate, pitch, start):
    recording = simulate(pulse, rate, pitch, start)
    own, rtm = (in_wavelengths(recording.image(m, (2 * WAVELENGTH, 9 * WAVELENGTH))) for m in ("internal", "rtm"))
    assert (own.attrs["calibrate"], own.attrs["calibration"]) == (1, "direct")
    assert quality.ghost_level(own, PLATE) <= 0.3 * quality.ghost_level(rtm, PLATE)
    exp = Experiment(medium=Medium(reflectors=[PLATE]), aperture=12, m=21, duration=24, region=Region(z=(2, 9)))
    expected = romlab.range_derivative(exp.image(subtract_reference=True, gate=True))
    assert quality.correlation(own.interp_like(expected, kwargs={"fill_value": 0}), expected) > 0.9


@pytest.fixture(scope="module")
def two_layers():
    traces, settings = layered([(5, 0.4), (8.5, -0.3)], m=10, end=34)
    return Recording(digitised(traces), **settings)


@pytest.mark.parametrize("method", ATTAINABLE)
@pytest.mark.parametrize("gate", [True, False])
def test_slabs_match_the_whole_matrices(two_layers, monkeypatch, method, gate):
    depth = (4 * WAVELENGTH, 12 * WAVELENGTH)
    monkeypatch.setattr(slabs, "_THICKNESS", 2)
    CACHE.clear()
    thin = two_layers.image(method, depth, gate=gate)
    monkeypatch.setattr(pipeline, "SlabImaging", Imaging)
    CACHE.clear()
    # Backprojection's V_o(y) has a tail, which a slab cuts off.
    assert error(thin, two_layers.image(method, depth, gate=gate)) < (0.05 if method == "backprojection" else 2e-3)
    CACHE.clear()


@pytest.mark.parametrize("method", ATTAINABLE)
def test_two_depth_windows_agree_where_they_overlap(two_layers, method):
    first, second = (two_layers.image(method, np.multiply(z, WAVELENGTH)) for z in ((2, 9.3), (6.17, 14)))
    assert quality.correlation(first, second, below=0) > 0.999


def test_the_primaries_are_those_of_a_medium_without_a_surface():
    interfaces = [(4, 0.45), (6.5, 0.3)]
    (traces, settings), (plain, _) = (layered(interfaces, m=28, end=30, primaries_only=only) for only in (False, True))
    options = {"depth": (2 * WAVELENGTH, 12 * WAVELENGTH), "across": (-2 * WAVELENGTH, 2 * WAVELENGTH)}
    srme, rtm = (Recording(traces, **settings).image(method, **options) for method in ("srme", "rtm"))
    expected = Recording(plain, **settings).image("rtm", calibrate="direct", **options)
    assert error(srme, expected) < 0.05 < 0.2 < error(rtm, expected)


def test_the_closed_form_and_the_solver_agree_on_grouped_elements():
    array, x, z = SensorArray.grouped([np.array([-1.0, -0.7]), np.array([0.2, 0.5, 0.8])]), np.zeros(1), np.full(1, 3.0)
    exact = HalfSpaceSnapshots(Survey(Medium(), array, 0.25, 24, Scheme(exact=True)), x, z).at(0, 0)
    elements = Survey(Medium(), SensorArray(tuple(array.elements)), 0.25, 24, Scheme(1 / 64))
    assert error(exact, (snapshots(elements, x, z).at(0, 0).reshape(24, 5) @ array.mixing.T).ravel()) < 0.01


def test_work_is_cached_and_reports_its_progress(two_layers):
    CACHE.clear()
    activities = []
    with watched(lambda activity, fraction: activities.append((activity, fraction))):
        first = two_layers.image()
        said, activities[:] = list(activities), []
        assert two_layers.image().identical(first)
    assert not activities
    assert {"Repairing the traces", "Calibrating on the multiples", "Building the reduced model"} <= dict(said).keys()
    imaging = [fraction for activity, fraction in said if activity == "Imaging"]
    assert 0.9 < max(imaging) < 1


def test_the_noise_filter_runs_where_there_is_much_noise(two_layers):
    noisy = with_traces(two_layers, two_layers.traces + np.random.default_rng(0).normal(0, 20, two_layers.traces.shape))
    clean = two_layers.image("rtm", calibrate=False)
    filtered, plain = (noisy.image("rtm", calibrate=False, denoise=denoise) for denoise in (True, False))
    assert [image.attrs["denoise"] for image in (clean, filtered, plain)] == [0, 1, 0]
    quiet = {"z": slice(2 * WAVELENGTH, 4 * WAVELENGTH)}
    assert filtered.sel(quiet).std() / filtered.std() < 0.7 * plain.sel(quiet).std() / plain.std()
    assert quality.correlation(filtered, clean, below=0) > 0.95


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
        ({"time_gain": [1, 2]}, "factor above 0 for each"),
        ({"time_gain": 1e12}, "decibels a second"),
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
        ({"method": "ideal"}, "'rtm', 'tfm', 'srme'"),
        ({"depth": (10, 45)}, "depth in metres"),
        ({"depth": (0.01, 0.005)}, "smaller to a larger"),
        ({"across": (-5, 5)}, "Give it in metres"),
        ({"delay": 2}, "delay in seconds"),
        ({"dead": [4]}, "0 to 3"),
        ({"dead": [0, 1, 2]}, "Fewer than two"),
        ({"mute": 99}, "no signal"),
        ({"gain": 1e6, "strength": 1e-3, "calibrate": False}, "lower gain"),
        ({"calibrate": "echo"}, "'direct', 'multiples'"),
        ({"calibrate": True}, "nothing to calibrate on"),
        ({"calibrate": "direct"}, "no direct arrival"),
        ({"gate": "yes"}, "True or False"),
        ({"window": 3}, "'mute'"),
    ],
)
def test_bad_options_are_explained(options, words):
    with pytest.raises(ValueError, match=words):
        Recording(TRACES, **SETTINGS).image(**options)


def test_an_image_ends_with_the_recording_and_says_so():
    with told("recording ends at the depth", UNCALIBRATED):
        image = Recording(TRACES, **SETTINGS).image(depth=(0.005, 0.1), envelope=True)
    assert image.z[-1] <= 10 * WAVELENGTH
    assert float(image.max("x").idxmax()) == pytest.approx(6 * WAVELENGTH, abs=WAVELENGTH / 2)
