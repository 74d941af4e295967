"""Faulty channels and faulty recordings."""

import re

import numpy as np
import pytest
import scipy.signal
from recordings import (
    digitised,
    layered,
    levels,
    plate_and_ghost,
    point_echoes,
    read,
    with_traces,
    worst_false,
)

from romlab import Recording
from romlab.measured.calibration.mute import isolate
from romlab.measured.repair import repair

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def spoiled(recording, fault, element):
    traces, rng = recording.traces.astype(float), np.random.default_rng(element)
    full, time = traces.max(), np.linspace(0, 1, len(traces))[:, None, None]
    receiver, source = traces[:, element], traces[:, :, element]
    match fault:
        case "missing transmitter":
            source[:] = 0
        case "missing trace":
            receiver[:, element] = 0
        case "constant receiver":
            receiver[:] = 0.15 * full
        case "stuck receiver":
            receiver[:] = full
        case "noisy receiver":
            receiver[:] = rng.normal(0, 0.1 * full, receiver.shape)
        case "dead element":
            receiver[:] = source[:] = 0
        case "flipped receiver":
            receiver *= -1
        case "flipped element":
            receiver *= -1
            source *= -1
        case "weak transmitter":
            source *= 0.3
        case "unequal gains":
            traces *= np.outer(*rng.uniform(0.6, 1.4, (2, traces.shape[1])))
        case "drift":
            traces += full * time * rng.normal(0, 0.5, (traces.shape[1], 1))
    return with_traces(recording, traces)


FAULTS = {
    "missing transmitter": "no usable signal from transmitter {}",
    "missing trace": "Filled in 1 missing trace",
    "constant receiver": "no usable signal from receiver {}",
    "stuck receiver": "no usable signal from receiver {}",
    "noisy receiver": "no usable signal from receiver {}",
    "dead element": "dead element {}",
    "flipped receiver": "polarity of receiver {}",
    "flipped element": "polarity of element {}",
    "weak transmitter": "gains, by up to 10.. dB at transmitter {}",
    "unequal gains": "Equalised the gains",
    "drift": "drifting baseline",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_repaired_and_told(fault):
    words = FAULTS[fault].format(7)
    with pytest.warns(UserWarning) as caught:
        depth, ghost, attrs = plate_and_ghost(spoiled(Recording.simulated(), fault, 7))
    assert (depth, ghost, attrs["calibration"]) == (pytest.approx(4, abs=0.25), pytest.approx(0, abs=0.06), "direct")
    assert all(str(warning.message) in attrs["notes"] for warning in caught)
    assert re.search(words, attrs["notes"])


@pytest.mark.parametrize(("fault", "element"), [*zip(FAULTS, [0, 16, 15, 31, 9, 16, 17, 14, 20, 1, 2], strict=True)])
def test_the_two_plates_bear_any_one_fault(fault, element):
    recording = spoiled(read("two_plates.mat"), fault, element)
    unit = recording.wavelength
    with pytest.warns(UserWarning):
        image = recording.image(depth=(2 * unit, 18 * unit), across=(-unit, unit))
    assert re.search(FAULTS[fault].format(element), image.attrs["notes"])
    assert worst_false(levels(image), [5.125, 8.625]) < -18


def test_a_stuck_receiver_may_be_named_as_dead():
    with pytest.warns(UserWarning, match="Filled in 32 missing traces"):
        depth, ghost, attrs = plate_and_ghost(spoiled(Recording.simulated(), "stuck receiver", 7), dead=[7])
    assert (depth, ghost, attrs["dead"]) == (pytest.approx(4, abs=0.25), pytest.approx(0, abs=0.06), "[7]")


def repaired(traces, settings):
    times, x = (
        settings["time"] * settings["frequency"],
        settings["positions"] * settings["frequency"] / settings["speed"],
    )
    return repair(traces, times, x, None, None)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("half", [False, True], ids=["full", "half"])
def test_sound_elements_are_left_alone_and_a_flipped_one_is_found(seed, half):
    rng = np.random.default_rng(seed)
    targets = np.column_stack([rng.uniform(-6, 6, 3), rng.uniform(7, 16, 3)])
    traces, settings = point_echoes(targets, m=16, pitch=rng.uniform(0.25, 0.8), end=44)
    traces = (traces + rng.normal(0, 0.05, traces.shape)) * (np.tri(16) if half else 1)
    findings = repaired(traces, settings).findings
    assert (findings.factors == 1).all()
    assert not (findings.dropped or findings.silent.any() or findings.drifting or findings.noise_growth)
    signs = np.where(np.arange(16) == rng.integers(2, 14), -1, 1)
    assert (repaired(traces * np.outer(signs, signs), settings).findings.factors == signs).all()


def test_gains_are_found_up_to_their_trend():
    traces, settings = layered([(5, 0.4), (8, 0.3)], m=24)
    gains = np.exp(np.random.default_rng(0).normal(0, 0.3, (2, 24)))
    left = np.log(repaired(digitised(traces) * np.outer(*gains), settings).findings.factors / gains)
    trend = np.vander(np.arange(24), 3)
    assert abs(left.T - trend @ np.linalg.lstsq(trend, left.T)[0]).std() < 0.03


def test_a_time_varying_gain_is_told_and_can_be_undone():
    example = Recording.simulated()
    factors = np.logspace(0, 2, len(example.time))
    traces = example.traces * factors[:, None, None]
    with pytest.warns(UserWarning) as caught:
        *_, attrs = plate_and_ghost(with_traces(example, traces))
    assert attrs["calibration"] == "none"
    slope = 40 / np.ptp(example.time)
    assert float(re.search(r"time_gain, about (\S+) dB", str(caught[-1].message))[1]) == pytest.approx(slope, rel=0.15)
    for given in (slope, factors):
        depth, ghost, _ = plate_and_ghost(with_traces(example, traces, time_gain=given))
        assert (depth, ghost) == (pytest.approx(4, abs=0.25), pytest.approx(0, abs=0.06))


@pytest.mark.parametrize("factor", [1 / 3, 2.5])
def test_a_carrier_far_from_the_spectrum_is_told(factor):
    example = Recording.simulated()
    with pytest.warns(UserWarning) as caught:
        with_traces(example, example.traces, frequency=factor * example.frequency).prepare()
    assert any(re.search(r"peaks near 3\.[345]\d* MHz, far from the carrier frequency", str(w.message)) for w in caught)


@pytest.mark.parametrize(
    "video",
    [abs, lambda t: np.maximum(t, 0), lambda t: 100 - abs(t), lambda t: abs(scipy.signal.hilbert(t, axis=0))],
    ids=["full wave", "half wave", "negative, with an offset", "envelope"],
)
def test_rectified_traces_are_refused(video):
    example = Recording.simulated()
    with pytest.raises(ValueError, match="rectified, or envelopes"):
        with_traces(example, video(example.traces.astype(float))).image()


def test_clipped_echoes_are_told():
    traces, settings = layered([(5, 0.4), (8, 0.3)])
    with pytest.warns(UserWarning, match="echoes are clipped"):
        Recording(digitised(traces, headroom=0.7), **settings).prepare()


def test_a_warning_points_at_the_users_line():
    traces, settings = point_echoes([(1, 6)], m=8, pitch=0.5, end=20)
    traces[:, :, 3] = 0
    with pytest.warns(UserWarning, match=".") as told:
        Recording(traces, **settings).image()
    assert {warning.filename for warning in told} == {__file__}


def test_traces_that_cannot_be_filled_in_are_counted_and_told():
    traces, settings = point_echoes([(0, 8)], m=24, pitch=0.5, end=26)
    traces[:, 6:18] = traces[:, :, 6:18] = 0
    with pytest.warns(UserWarning) as caught:
        measurement = Recording(traces, **settings).experiment(calibrate=False).measurement
    said = " ".join(str(warning.message) for warning in caught)
    filled, empty = (int(re.search(rf"{words} in (\d+) missing", said)[1]) for words in ("Filled", "Could not fill"))
    assert empty == np.tril(~isolate(repaired(traces, settings), None).traces.any(axis=0)).sum() > 0
    assert filled + empty == np.tril(~traces.any(axis=0)).sum()
    assert "Could not fill in" in measurement.facts["notes"]


def test_without_pulse_echo_traces_the_two_at_the_ends_stay_zero_and_that_is_noted():
    traces, settings = point_echoes([(0, 6)], m=8, pitch=0.5, end=20)
    traces *= 1 - np.eye(8)
    empty = ~isolate(repaired(traces, settings), None).traces.any(axis=0)
    assert np.argwhere(empty).tolist() == [[0, 0], [7, 7]]
    assert "For 2 of the elements no neighbouring" in Recording(traces, **settings).prepare(calibrate=False).notes
