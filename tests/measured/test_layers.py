"""Recordings through flat layers, and the search for their speeds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from needs import slow
from recordings import FREQUENCY, SPEED, WAVELENGTH, digitised, immersed, layered, point_echoes, read, with_traces

from romlab import Experiment, Medium, Recording, Reflector, in_si, quality
from romlab.cli import main
from romlab.dashboards.recordings import Recordings
from romlab.imaging import ATTAINABLE
from romlab.measured.simulation import causal_traces
from romlab.scene.strata import Strata
from romlab.waves.scheme import COURANT_SQUARED

pytestmark = pytest.mark.filterwarnings("ignore:Not calibrated")

HOLES = [(-10, 80), (5, 125)]


def in_si_layers(*layers):
    return [(top * WAVELENGTH, speed * SPEED) for top, speed in layers]


def under_water(layers, **scene):
    traces, settings = immersed(**{"holes": HOLES, "m": 24, "tilt": 0.001, "end": 170} | scene)
    traces += np.random.default_rng(0).normal(0, 0.1, traces.shape)
    return Recording(traces, **settings, layers=in_si_layers(*layers))


def check_holes(image, holes, metal, reach=8, clear=4):
    """Each is within half a wavelength of the metal, and some times as bright as all else."""
    envelope = quality.envelope(image)
    x, z = envelope.x / WAVELENGTH, envelope.z / WAVELENGTH
    elsewhere, peaks = envelope, []
    for across, down in holes:
        near = np.hypot(z - down, (x - across) / 1.5) < reach
        peaks.append(envelope.isel(envelope.where(near).argmax(...)))
        assert np.hypot(peaks[-1].x / WAVELENGTH - across, peaks[-1].z / WAVELENGTH - down) < metal / 2
        elsewhere = elsewhere.where(~near)
    assert min(peaks) > clear * elsewhere.max()


@given(
    st.lists(st.tuples(st.floats(1, 20), st.floats(0.3, 4.5)), min_size=1, max_size=3),
    st.floats(0.01, 0.99),
    st.floats(0.01, 9),
)
def test_rays_obey_snells_law(layers, share, below):
    strata = Strata(tuple(np.cumsum([h for h, _ in layers])), tuple(c for _, c in layers))
    z, speeds = strata.tops[-1] + below, strata.all_speeds
    thicknesses, sines = np.diff([0, *strata.tops, z]), share * speeds / speeds.max()
    offset, time = thicknesses @ (sines / np.sqrt(1 - sines**2)), thicknesses @ (1 / (speeds * np.sqrt(1 - sines**2)))
    assert strata.rays(np.array(offset), np.array(z))[0] == pytest.approx(time, abs=1e-4)
    assert strata.depth(strata.time(z)) == pytest.approx(z)


def test_rays_carry_all_the_energy_through_each_depth():
    strata, x, z = Strata((5.0,), (3.0,)), np.linspace(-3000, 3000, 600_001), np.array(9.0)
    times, amplitudes = strata.rays(x, z)
    down = (strata.rays(x, z + 1e-3)[0] - times) / 1e-3 * 3  # the cosine of the ray's angle
    assert np.trapezoid(3 * amplitudes**2 / times * down, x) == pytest.approx(2 * np.arcsin(1 / 3), rel=0.01)


@pytest.mark.parametrize("method", ATTAINABLE)
def test_holes_under_water_come_out_in_place(method):
    image = under_water([(50, 3.15)]).image(method, (60 * WAVELENGTH, 140 * WAVELENGTH), across=(-0.03, 0.03))
    check_holes(image, HOLES, 3.15, clear=2 if method == "backprojection" else 3)
    assert image.delay * FREQUENCY == pytest.approx(2, abs=0.3)


def test_a_hole_behind_the_reverberation_is_seen_at_the_greatest_ratio():
    holes = [(3, 50 + 50 * 4.5)]
    recording = under_water([(50, 4.5)], holes=holes, ratio=4.5, m=32, end=225)
    check_holes(recording.image(depth=(240 * WAVELENGTH, 300 * WAVELENGTH)), holes, 4.5, reach=14, clear=2)


@pytest.fixture(scope="module")
def delay_line():
    """By the solver, with an intact direct arrival and all the multiples."""
    medium = Medium(reflectors=[Reflector([(1, 11)], 1.0, 0.7)], speed=lambda x, z: np.where(z < 4, 1.0, 2.0))
    x, t = 0.5 * (np.arange(20) - 9.5), np.arange(0, 34, 1 / 6)
    traces = causal_traces(medium, x, lambda t: np.exp(-(((t - 2) / 0.6) ** 2) / 2) * np.sin(2 * np.pi * t), t)
    settings = {"time": t / FREQUENCY, "positions": x * WAVELENGTH, "speed": SPEED, "frequency": FREQUENCY}
    return Recording(traces, **settings, layers=in_si_layers((4, 2)))


def test_calibrated_echoes_lose_the_multiples_of_a_delay_line(delay_line, tmp_path):
    own, rtm = (delay_line.image(method) for method in ("internal", "rtm"))
    assert own.calibration == "direct"
    check_holes(own, [(1, 10.65)], 2, reach=3.5)  # the hole's top

    def ghost(image):
        """One more bounce in the delay line adds 4 periods each way, which are 8 wavelengths here."""
        envelope = quality.envelope(image)
        return envelope.sel(z=slice(17 * WAVELENGTH, 21 * WAVELENGTH)).max() / envelope.max()

    assert ghost(own) < 0.6 * ghost(rtm)
    delay_line.experiment().save(tmp_path / "run.nc")
    check_holes(in_si(Experiment.load(tmp_path / "run.nc").image("rtm")), [(1, 10.65)], 2, reach=3.5, clear=2)


def test_a_wrong_interface_is_told():
    with pytest.warns(UserWarning, match=r"comes from the depth 73\.\d mm, not 79\.[67] mm"):
        under_water([(54, 3.15)], end=215).prepare()
    with pytest.warns(UserWarning, match="No flat echo"):
        under_water([(30, 3.15)]).prepare()


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ((0.02, 4660), "two finite numbers"),
        ([(23.5, 4660)], "in metres"),
        ([(0.02, 4.66)], "metres a second"),
        ([(0.02, 4660), (0.01, 3000)], "deeper"),
        ([(0.02, 4660), (0.0201, 3000)], r"Layer 2 starts at 0.0201 m.*half a wavelength \(0.00073\d m\)"),
        ([(0, 5900), (0.02, 4660)], r"first layer starts at 0 m.*two wavelengths \(0.00295 m\)"),
    ],
)
def test_bad_layers_are_explained(layers, words):
    traces, settings = point_echoes([], m=3, pitch=0.5, end=40)
    with pytest.raises(ValueError, match=words):
        Recording(traces, **settings, layers=layers)


@pytest.mark.parametrize("factor", [0.88, 1.12])
@pytest.mark.parametrize(
    ("name", "speed", "share"), [("two_plates.mat", 1480, 0.015), ("contact_notch_aluminium.mat", 6350, 0.03)]
)
def test_autofocus_finds_the_speed_of_the_files(name, speed, share, factor):
    guess = with_traces(read(name), read(name).traces, speed=factor * speed)
    found = guess.autofocus()
    assert (found.speed, guess.speed) == (pytest.approx(speed, rel=share), factor * speed)
    assert found.focus.determined.all()


@pytest.mark.parametrize("seed", range(4))
def test_autofocus_is_right_within_its_uncertainty(seed):
    rng = np.random.default_rng(seed)
    traces, settings = layered([(rng.uniform(5, 9), 0.4)], ["Gaussian", "lopsided"][seed % 2], m=24, end=50)
    found = Recording(digitised(traces), **settings | {"speed": SPEED * rng.uniform(0.86, 1.14)}).autofocus()
    assert abs(found.speed - SPEED) <= found.focus.uncertainty.item() < 0.025 * SPEED


def test_autofocus_keeps_the_guess_where_the_data_say_nothing():
    traces, settings = point_echoes([(0, 60)], m=8, pitch=0.5, end=135)
    with pytest.warns(UserWarning, match="do not determine the speed, so the guess of 6000 m/s stays"):
        assert Recording(traces, **settings | {"speed": 6000}).autofocus().speed == 6000


def test_an_unknown_delay_does_not_mislead_autofocus():
    traces, settings = point_echoes([(1, 14)], m=32, pitch=0.5, end=45, delay=2.5)
    free, given = (Recording(traces, **settings | {"speed": 5500}).autofocus(delay=d / FREQUENCY) for d in (0, 2.5))
    assert all(abs(found.speed - SPEED) < found.focus.uncertainty for found in (free, given))


@pytest.mark.parametrize("factor", [0.89, 1.11])
@slow
def test_autofocus_refines_layers_and_keeps_the_first_speed(factor):
    guesses = [(50 * factor, 3.15 / factor), (50 * factor + 100, 1.0)]
    with pytest.warns(UserWarning, match="do not determine the speed of layer 2"):
        found = under_water(guesses, bottom=150, m=32, end=215).autofocus()
    (top, speed), (bottom, last) = found.layers
    assert (found.speed, last) == (SPEED, SPEED)
    assert (top / WAVELENGTH, bottom / WAVELENGTH) == (pytest.approx(50, abs=0.2), pytest.approx(150, abs=2))
    assert speed / SPEED == pytest.approx(3.15, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_grating_lobes_do_not_mislead_autofocus(seed):
    rng = np.random.default_rng(seed)
    ratio = rng.uniform(2, 4.4)
    traces, settings = immersed([(rng.uniform(-10, 10), 50 + ratio * rng.uniform(6, 12))], ratio=ratio, m=16, end=135)
    found = Recording(traces, **settings, layers=in_si_layers((50, ratio * rng.uniform(0.87, 1.13)))).autofocus()
    assert abs(found.layers[0][1] - ratio * SPEED) < found.focus.uncertainty[1] < 0.05 * ratio * SPEED
    assert "ends before the first surface multiple" in found.image("tfm").notes


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_uncertainty_allows_for_a_shallow_reflectors_own_delay():
    example = Recording.simulated()
    found = with_traces(example, example.traces.clip(-350, 350), speed=1600).autofocus()
    group_speed = example.speed * (
        1 - (np.pi / 8) ** 2 / 8 * (1 - COURANT_SQUARED)
    )  # on a mesh of 16 cells a wavelength
    assert abs(found.speed - group_speed) < found.focus.uncertainty.item() < 0.03 * example.speed


def test_a_speed_tuned_on_one_recording_is_not_forced_on_the_next(tmp_path, kept):
    traces, settings = point_echoes([(1, 6)], m=8, pitch=0.5, end=20)
    slow = settings | {"speed": SPEED / 4, "positions": settings["positions"] / 4}
    np.savez(file := tmp_path / "slow.npz", traces=traces, **slow)
    board = kept(Recordings(Recording(traces, **settings), tmp_path))
    assert board.wait(120)
    board.speed.value = 6000
    assert board.wait(120)
    assert board.boxes["speed"].value == "6000"
    board.source.value = file
    assert board.wait(120)
    assert (board.boxes["speed"].value, board.speed.value) == ("", SPEED / 4)


def test_the_command_and_the_dashboard_take_layers_and_focus(tmp_path, capsys, kept):
    traces, settings = immersed(HOLES[:1], m=16, start=95, end=135)
    np.savez(file := tmp_path / "tank.npz", traces=traces, **settings)
    layer = ["--layer", str(50 * WAVELENGTH), str(3 * SPEED)]
    assert main(["image", str(file), "--out", str(tmp_path / "image.png"), "--autofocus", *layer]) == 0
    assert "The speed of layer 1 is 18" in capsys.readouterr().out

    board = kept(Recording(traces, **settings, layers=in_si_layers((50, 3))).dashboard())
    assert board.wait(120)
    board.speed.value = 17000
    assert board.wait(120)
    assert (board.boxes["layers"].value, board.focus.view.cursor) == ("73.75 17000", 17000)
    board.autofocus()
    assert board.wait(120)
    assert board.speed.value == pytest.approx(3.15 * SPEED, rel=0.02)
    assert "The speed of layer 1 is" in board.finding.value
