"""What real recordings do to the calibration, the mute and the depths, each in a small synthetic one."""

import re
from contextlib import nullcontext

import numpy as np
import pytest
from recordings import (
    FREQUENCY,
    PULSES,
    SPEED,
    WAVELENGTH,
    data_file,
    digitised,
    found_at,
    layered,
    levels,
    point_echoes,
    with_traces,
    worst_false,
)

import romlab
from romlab import Recording
from romlab.figures import views
from romlab.measured.calibration.mute import isolate
from romlab.measured.repair import repair

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MIDDLE = (-WAVELENGTH, WAVELENGTH)


def uncalibrated(reason):
    """Require the warning that a recording is not calibrated, for this reason. Any other warning fails the test."""
    return pytest.warns(UserWarning, match=f"Not calibrated, so ghosts stay: .*{reason}")


def line_of(recording, method="internal", bottom=15, **options):
    image = recording.image(method, (1.5 * WAVELENGTH, bottom * WAVELENGTH), across=MIDDLE, **options)
    return levels(image), image.attrs


def burst_at(settings, slowness, size, fading=0.5, width=0.7, centre=2.0):
    """A wave along the array. With the slowness 0 it is cross-talk."""
    offsets = abs(np.subtract.outer(settings["positions"], settings["positions"])) / WAVELENGTH
    lag = FREQUENCY * settings["time"][:, None, None] - centre - slowness * offsets
    return size * np.maximum(offsets, 0.25) ** -fading * np.exp(-((lag / width) ** 2) / 2) * np.sin(2 * np.pi * lag)


@pytest.mark.parametrize("speed", [0.9, 0.95, 1.04])
def test_the_direct_arrival_has_a_speed_of_its_own(speed):
    traces, settings = layered([(5, 0.45)], m=16, end=34, direct_speed=speed)
    line, attrs = line_of(Recording(traces, **settings))
    assert attrs["calibration"] == "direct"
    assert attrs["delay"] * FREQUENCY == pytest.approx(PULSES["lopsided"][1], abs=0.15)
    assert worst_false(line, [5]) < -25


@pytest.mark.parametrize("slowness", [1.7, 2.14])
def test_a_rayleigh_wave_is_subtracted(slowness):
    echoes, settings = point_echoes([(1, 9)], m=16, pitch=0.5, end=30, delay=2)
    wave = burst_at(settings, slowness, 5, fading=0)
    x, times = settings["positions"] / WAVELENGTH, settings["time"] * FREQUENCY
    repaired = repair(echoes + wave, times, x, None, None)
    isolated = isolate(repaired, None)
    left = np.median(repaired.gains) * isolated.traces - echoes
    assert np.linalg.norm(left[times > 5]) < 0.06 * np.linalg.norm(wave[times > 5])
    assert isolated.delay == pytest.approx(2, abs=0.1)


def test_a_delay_is_used_although_ghosts_cannot_be_removed():
    traces, settings = layered([(9, 0.4)], m=16, end=30)
    with uncalibrated("was found from the wave along the array"):
        line, attrs = line_of(Recording(digitised(traces), **settings), "tfm", bottom=12)
    assert attrs["calibration"] == "none"
    assert found_at(line, 9, 2)[0] == pytest.approx(9, abs=0.15)


def test_a_direct_arrival_invents_no_ghost_where_the_surface_returns_nothing():
    traces, settings = layered([(5, 0.5)], m=16, end=34, primaries_only=True)
    with uncalibrated("does not agree with the echoes"):
        line, attrs = line_of(Recording(traces, **settings))
    assert attrs["calibration"] == "none"
    forced = line_of(Recording(traces, **settings), calibrate="direct")[0]
    assert found_at(line, 10)[1] < found_at(forced, 10)[1] - 12


def test_a_shallow_interface_loses_its_ghosts_under_a_clipped_direct_arrival():
    traces, settings = layered([(2.8, 0.4), (7, -0.4)], end=34)
    line, _ = line_of(Recording(digitised(traces), **settings))
    assert worst_false(line, [2.8, 7]) < -24


def test_wide_elements_lose_their_ghosts():
    """Each element is the mean of five points, and so almost as wide as the pitch."""
    points, settings = layered([(4.5, 0.5)], m=100, pitch=0.12, end=32)
    traces = points.reshape(len(points), 20, 5, 20, 5).mean(axis=(2, 4))
    recording = Recording(digitised(traces), **settings | {"positions": settings["positions"][2::5]})
    assert worst_false(line_of(recording)[0], [4.5]) < -25


@pytest.fixture(scope="module")
def ringing():
    """A small defect at 2.2 wavelengths, under a probe that rings for longer than its echo takes."""
    defect, settings = point_echoes([(0.5, 2.2)], m=32, pitch=0.2, end=24, delay=2)
    deep, _ = point_echoes([(0.5, 7)], m=32, pitch=0.2, end=24, delay=2)
    burst = burst_at(settings, 0, 8, fading=1, width=2, centre=3.5)
    return Recording(defect + deep + burst, **settings), Recording(defect + deep, **settings)


def test_a_small_defect_outlives_the_mute(ringing):
    with uncalibrated("direct arrival"):
        rung, clean = (line_of(each, "tfm", bottom=9, delay=2 / FREQUENCY)[0] for each in ringing)
    assert found_at(rung, 2.2)[1] > found_at(clean, 2.2)[1] - 6
    assert found_at(rung, 2.2)[0] == pytest.approx(2.2, abs=0.3)


def test_the_muted_depths_are_in_the_notes_and_in_every_picture(ringing):
    recording = ringing[0]
    with uncalibrated("direct arrival"):
        image = recording.image("rtm", delay=2 / FREQUENCY)
        in_wavelengths = recording.experiment(delay=2 / FREQUENCY).image("rtm")
        muted_for_longer = recording.image("rtm", delay=2 / FREQUENCY, mute=10)
    assert image.z[0] == 0
    assert 2 < image.muted_depth / WAVELENGTH < 4
    assert f"The mute reaches down to the depth {1e3 * image.muted_depth:.3g} mm" in image.notes
    for each, depth in ((image, image.muted_depth), (in_wavelengths, image.muted_depth / WAVELENGTH)):
        for reach in (30, None):
            picture = views.image_picture(each, reach=reach)
            assert [z for _, z in picture.drawn_outlines[-1]] == pytest.approx([depth, depth])
            assert picture.drawn_labels[-1][2] == "muted"
    assert not views.image_picture(image.sel(z=slice(5 * WAVELENGTH, None))).drawn_labels
    assert muted_for_longer.muted_depth == pytest.approx(5.5 * WAVELENGTH, rel=0.1)


def test_padding_is_left_out_but_silence_is_not():
    traces, settings = layered([(5, 0.4)], m=10, end=30)
    recording = Recording(digitised(traces), **settings)
    times = np.arange(4 * len(traces)) * recording.time[1]
    padded = with_traces(recording, np.pad(recording.traces, ((0, 3 * len(traces)), (0, 0), (0, 0))), time=times)
    assert padded.depth_range() == pytest.approx(recording.depth_range())
    image = padded.image()
    assert "The zeros after 7.5 µs are left out as padding" in image.notes
    np.testing.assert_allclose(image, recording.image(), atol=1e-3 * float(abs(image).max()))
    assert not padded.without_multiples().traces[len(traces) :].any()

    traces, settings = point_echoes([(6, 4)], m=12, pitch=0.5, end=60)
    assert Recording(np.round(100 * traces), **settings).depth_range()[1] == pytest.approx(30 * WAVELENGTH, rel=0.01)


def test_echoes_that_peak_below_the_carrier_raise_no_alarm():
    traces, settings = point_echoes([(0, 6)], m=8, pitch=0.5, end=24, width=0.55, carrier=0.55)
    with uncalibrated("no direct arrival"):
        assert "carrier" not in Recording(traces, **settings).prepare().notes


@pytest.mark.parametrize("seed", range(3))
def test_autofocus_holds_its_uncertainty_among_clutter_and_edge_waves(seed):
    """As on concrete: a short array, gravel, and a slow surface wave that the block's edges send back."""
    rng = np.random.default_rng(seed)
    traces, settings = layered([(4.6, -0.25)], m=12, pitch=0.55, end=40, direct_speed=0.95)
    x, t = settings["positions"] / WAVELENGTH, settings["time"] * FREQUENCY
    gravel = np.column_stack([rng.uniform(-8, 8, 150), rng.uniform(1, 18, 150)])
    traces += 0.008 * point_echoes(gravel, m=12, pitch=0.55, end=40, rate=6, delay=2)[0]
    for edge in (-rng.uniform(3.5, 5), rng.uniform(3.5, 5)):
        way = abs(x[:, None] + x - 2 * edge)
        traces += 0.8 / np.sqrt(way) * PULSES["lopsided"][0](t[:, None, None] - way / 0.95)
    with pytest.warns(UserWarning, match="do not determine the speed"):
        focus = Recording(traces, **settings).autofocus().focus
    assert abs(focus.value.item() - SPEED) <= focus.uncertainty.item()


@pytest.mark.parametrize(("name", "warned"), [("slab_1.lbv", False), ("slab_2.lbv", True)])
def test_a_concrete_slab_has_its_thickness_and_a_weaker_ghost(name, warned):
    recording = romlab.read_recording(data_file(f"field/{name}"))
    with pytest.warns(UserWarning, match="Ghosts may stay") if warned else nullcontext():
        tfm, rtm, own = (levels(recording.image(method, (0.17, 0.6))) for method in ("tfm", "rtm", "internal"))
    wall, ghost = 0.25 / recording.wavelength, 0.5 / recording.wavelength
    for line in (tfm, rtm):
        fine = line.interp(z=wall + np.linspace(-1, 1, 101), method="cubic")  # a pixel is 7 mm
        assert float(fine.idxmax()) * recording.wavelength == pytest.approx(0.25, abs=0.012)
    assert found_at(own, ghost)[1] < found_at(rtm, ghost)[1] - 3


def test_a_block_without_multiples_is_not_calibrated_on_its_clutter():
    keywords = {"speed": 2480, "frequency": 5e4, "pitch": 0.025, "sampling_rate": 1e6}
    with pytest.warns(UserWarning, match="The axis order|Not calibrated|drifting baseline|Equalised the gains"):
        without, with_multiples = (
            romlab.read_recording(data_file(f"field/voids_{number}.mat"), **keywords).prepare() for number in (9, 12)
        )
    assert (without.calibration, with_multiples.calibration) == ("none", "multiples")
    assert re.search(r"explains only \d+% of the surface multiples", without.notes)
