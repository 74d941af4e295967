"""Ghosts leave recordings whose pulse, gain and delay are unknown, or romlab says why they stay."""

import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
from recordings import (
    FREQUENCY,
    PULSES,
    WAVELENGTH,
    data_file,
    digitised,
    found_at,
    layered,
    levels,
    read,
    with_traces,
    worst_false,
)

from romlab import Recording, quality
from romlab.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MIDDLE = (-WAVELENGTH, WAVELENGTH)


def imaged(recording, method="internal", bottom=17, **options):
    """The levels, the attributes and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        image = recording.image(method, (2 * WAVELENGTH, bottom * WAVELENGTH), across=MIDDLE, **options)
    return levels(image), image.attrs, " ".join(str(warning.message) for warning in caught)


def recorded(interfaces, headroom=1.3, seed=0, **options):
    traces, settings = layered(interfaces, **options)
    return Recording(digitised(traces, headroom, seed=seed), **settings)


def without_direct_arrival(recording):
    """As from an instrument that blanks its receivers while it sends."""
    arrived = (
        recording.time[:, None, None] * FREQUENCY - abs(recording.positions[:, None] - recording.positions) / WAVELENGTH
    )
    return with_traces(recording, np.where(arrived < 6, 3, recording.traces))


@pytest.mark.parametrize("seed", range(12))
def test_random_scenes_lose_their_ghosts(seed):
    rng = np.random.default_rng(seed)
    depths = rng.uniform(4.5, 6) + np.array([0, rng.uniform(2.5, 3.5)])
    interfaces = [(z, rng.uniform(0.25, 0.5) * rng.choice([-1, 1])) for z in depths]
    pulse, pitch, headroom = list(PULSES)[seed % 4], rng.choice([0.3, 0.5, 0.6]), rng.uniform(0.9, 2)
    recording = recorded(interfaces, headroom, seed, pulse=pulse, pitch=pitch, m=round(11 / pitch), end=44)
    recording = without_direct_arrival(recording) if seed % 3 == 0 else recording
    recording = with_traces(recording, recording.traces * 10 ** rng.uniform(-12, 6) * rng.choice([-1, 1]))
    line, attrs, _ = imaged(recording)
    assert attrs["calibrate"]
    assert attrs["delay"] * FREQUENCY == pytest.approx(PULSES[pulse][1], abs=0.25)
    assert [found_at(line, z)[0] for z in depths] == pytest.approx(depths, abs=0.45)
    assert worst_false(line, depths) < -18
    assert worst_false(line, depths) < worst_false(imaged(recording, "rtm")[0], depths) - 8


@pytest.mark.parametrize(
    ("scene", "words", "timed"),
    [
        ({"interfaces": [(11, 0.4), (14, 0.3)], "end": 40}, "ends before the first surface multiple", True),
        ({"interfaces": [(7, 0.4)], "pitch": 1.3, "m": 12}, "pitch of 1.3 wavelengths is too coarse", True),
        ({"interfaces": [(5, 0.02), (11, 0.02)]}, "weak or absent", False),
    ],
    ids=["no multiple", "coarse pitch", "faint multiples"],
)
def test_what_cannot_be_calibrated_is_left_as_it_is_with_the_reason(scene, words, timed):
    """It is `timed` if enough of the direct arrival escapes the clipping to tell the delay."""
    recording = recorded(**scene)
    line, attrs, said = imaged(recording)
    assert "ghosts stay: the direct arrival is clipped" in said
    assert words in said
    assert (attrs["calibrate"], attrs["calibration"]) == (0, "none")
    assert attrs["delay"] * FREQUENCY == pytest.approx(PULSES["lopsided"][1] if timed else 0, abs=0.25)
    assert abs(line - imaged(recording, calibrate=False, delay=attrs["delay"])[0]).where(line > -20).max() < 0.5


def test_a_reflector_that_cancels_the_multiple_leaves_nothing_to_fit_and_that_is_said():
    _, attrs, said = imaged(without_direct_arrival(recorded([(5, 0.45), (10, -0.25)], m=24, end=48)))
    assert (attrs["calibration"], "ghosts stay" in said) == ("none", True)


@pytest.mark.parametrize(("lower", "blanked"), [(0.25, False), (-0.25, False), (0.25, True)])
def test_a_true_reflector_at_twice_anothers_depth_stays(lower, blanked):
    traces, settings = layered([(5, 0.45), (10, lower)], m=24, end=48)
    recording = Recording(digitised(traces), **settings)
    line, attrs, _ = imaged(without_direct_arrival(recording) if blanked else recording)
    assert attrs["calibration"] == "multiples"
    assert found_at(line, 10)[1] == pytest.approx(found_at(imaged(Recording(traces, **settings))[0], 10)[1], abs=3)
    assert worst_false(line, [5, 10]) < -15


def test_a_single_multiple_cannot_be_told_from_a_reflector_and_that_is_said():
    _, attrs, said = imaged(without_direct_arrival(recorded([(7, 0.4)], end=40)))
    assert attrs["calibration"] == "multiples"
    assert re.search(r"single multiple, at the depth 20\.[67] mm", said)  # 14 wavelengths are 20.65 mm


def test_a_surface_that_absorbs_overrules_an_intact_direct_arrival():
    """Elements that send little along the array make the echoes look stronger than they are."""
    traces, settings = layered([(5, 0.3), (8, 0.2)], end=44)
    direct, _ = layered([(5, 0)], end=44)
    line, attrs, _ = imaged(Recording(traces - 0.5 * direct, **settings))
    assert attrs["calibration"] == "multiples"
    assert worst_false(line, [5, 8]) < -22


@pytest.mark.parametrize("headroom", [1.3, 30], ids=["multiples", "direct"])
def test_a_given_delay_is_respected_and_not_applied_twice(headroom):
    traces, settings = layered([(5, 0.4), (8, 0.3)], pulse="Gaussian", end=44)
    recording = Recording(digitised(traces, headroom, noise=0.005 / headroom), **settings)
    own = found_at(imaged(recording)[0], 5)[0]
    line, attrs, said = imaged(recording, delay=3 / FREQUENCY)
    assert (found_at(line, 5)[0], attrs["delay"], said) == (
        pytest.approx(own, abs=0.13),
        pytest.approx(3 / FREQUENCY),
        "",
    )
    line, attrs, said = imaged(recording, delay=1 / FREQUENCY)
    assert found_at(line, 6)[0] == pytest.approx(own + 1, abs=0.13)
    assert worst_false(line, [6, 9]) < -18
    assert "follow the delay that you gave, 250 ns" in said


def test_a_recording_that_starts_late_is_calibrated():
    whole = recorded([(8, 0.5)], end=60, m=24)
    late = whole.time * FREQUENCY > 12
    line, attrs, _ = imaged(with_traces(whole, whole.traces[late], time=whole.time[late]), bottom=26)
    assert attrs["calibration"] == "multiples"
    assert worst_false(line, [8]) < -22


def test_the_aluminium_block():
    recording = read("contact_notch_aluminium.mat")
    unit = 1e3 * recording.wavelength
    image = recording.image()
    own, rtm = (levels(each, 2.5 / unit) for each in (image, recording.image("rtm", across=(-0.0025, 0.0025))))
    assert image.attrs["calibration"] == "multiples"
    assert found_at(own, 78.7 / unit, 2)[1] < -25 < -10 < found_at(rtm, 78.7 / unit, 2)[1]
    assert found_at(own, 30 / unit, 6 / unit)[1] < -35
    assert found_at(own, 39.4 / unit, 3)[0] == pytest.approx(39.4 / unit, abs=1)
    above = quality.envelope(image).sel(z=slice(0.01, 0.035))
    notch = above.isel(above.argmax(...))
    assert np.hypot(notch.x - 0.0066, notch.z - 0.0182) < recording.wavelength
    assert quality.correlation(image, recording.image(depth=(0.0123, 0.045)), below=0) > 0.999


def test_the_command_draws_the_block_within_a_gigabyte(tmp_path):
    arguments = ["image", str(data_file("contact_notch_aluminium.mat")), "--out", str(tmp_path / "image.png")]
    code = f"import pathlib, romlab.cli; romlab.cli.main({arguments}); s = pathlib.Path('/proc/self/status')\n"
    code += "print(s.read_text().split('VmHWM:')[1].split()[0] if s.exists() else 0)"
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert said.startswith("Calibrated on the surface multiples")
    assert 1024 * int(said.split()[-1]) < 1e9


def test_the_two_plates():
    recording = read("two_plates.mat")
    unit = recording.wavelength
    image = recording.image()
    line = levels(image)
    assert [found_at(line, z)[0] for z in (5.125, 8.625)] == pytest.approx([5.125, 8.625], abs=0.3)
    assert worst_false(line, [5.125, 8.625]) < -22
    around = quality.envelope(image).sel(x=slice(-5 * unit, 5 * unit), z=slice(12.5 * unit, 17 * unit))
    disc = around.isel(around.argmax(...))
    assert np.hypot(disc.x / unit - 3, disc.z / unit - 14.6) < 1.2


def test_the_command_says_how_it_calibrated(tmp_path, capsys):
    arguments = ["image", str(data_file("two_plates.mat")), "--out", str(tmp_path / "image.png")]
    assert main([*arguments, "--method", "tfm,srme", "--dead", "3", "--depth", "0.002", "0.005"]) == 0
    said = capsys.readouterr()
    assert said.out.startswith("Calibrated on the surface multiples")
    assert "Filled in 32 missing traces" in said.err
    assert main([*arguments, "--method", "tfm", "--calibrate", "none"]) == 0
    assert "ghosts stay" in capsys.readouterr().out
    assert main([*arguments, "--method", "ideal"]) == 1


@pytest.mark.parametrize(("upper", "lower"), [(0.49, 0.18), (0.5, 0.21), (0.49, -0.19), (0.46, -0.22)])
def test_a_reflector_that_adds_to_the_first_multiple_or_half_cancels_it_stays(upper, lower):
    """Either would pass for the multiple of a louder or a fainter pulse, which the direct arrival rules out."""
    line, _, _ = imaged(recorded([(5, upper), (10, lower)], end=46))
    assert found_at(line, 10)[1] > 20 * np.log10(abs(lower / upper)) - 8


def test_the_depths_of_a_cleaned_recording_allow_for_the_delay_that_it_remembers():
    traces, settings = layered([(4, 0.4)], m=10, end=26)
    late = 20 / FREQUENCY  # the clock starts so long before the pulse
    kept = settings["time"] * FREQUENCY < 25
    recording = Recording(traces[kept], **settings | {"time": settings["time"][kept] + late})
    delay = late + PULSES["lopsided"][1] / FREQUENCY
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Multiples stay")
        cleaned = recording.without_multiples(delay=delay)
    deepest = (recording.time[-1] - delay) * recording.speed / 2
    assert cleaned.depth_range() == pytest.approx((0, deepest))
    line = levels(cleaned.image("tfm"))
    assert (float(line.z[0]), float(line.z[-1])) == pytest.approx((0, deepest / WAVELENGTH), abs=0.13)
    assert found_at(levels(cleaned.image("tfm", (2 * WAVELENGTH, 6 * WAVELENGTH))), 4)[0] == pytest.approx(4, abs=0.25)


def test_the_notes_name_the_depth_whose_echo_is_taken_for_a_multiple():
    """Equal reflectors at equal steps look like one reflector and its multiples, so the user must always be told."""
    for interfaces in ([(5, 0.4), (8, 0.3)], [(5, 0.1), (10, -0.05), (15, 0.025)]):
        _, attrs, _ = imaged(without_direct_arrival(recorded(interfaces, m=24, end=48)))
        assert attrs["calibration"] == "multiples"
        named = re.search(r"(?:the echo from|at the depth) ([\d.]+) mm(?: and its repeats|,)", attrs["notes"])
        assert float(named[1]) / 1e3 / WAVELENGTH == pytest.approx(10, abs=0.4)
        assert "(tfm)" in attrs["notes"]


def test_the_depths_in_the_notes_allow_for_the_layers_speeds():
    """A given layer of 1.2 times the speed stretches all that lies under its top by as much."""
    traces, settings = layered([(2, 0.02), (7, 0.4)], end=40)
    recording = without_direct_arrival(Recording(digitised(traces), **settings))
    options = {"delay": PULSES["lopsided"][1] / FREQUENCY, "mute": 6}
    plain = imaged(recording, "tfm", **options)[1]
    faster = Recording(recording.traces, **settings, layers=[(2 * WAVELENGTH, 1.2 * settings["speed"])])
    _, attrs, said = imaged(faster, "tfm", **options)
    ghost = float(re.search(r"single multiple, at the depth ([\d.]+) mm", said)[1]) / 1e3
    assert ghost / WAVELENGTH == pytest.approx(2 + 1.2 * (14 - 2), abs=0.3)
    assert plain["muted_depth"] > 2.5 * WAVELENGTH
    assert attrs["muted_depth"] == pytest.approx(2 * WAVELENGTH + 1.2 * (plain["muted_depth"] - 2 * WAVELENGTH))
