"""The Data-to-Born transform, and recordings without their multiples."""

import numpy as np
import pytest
from recordings import WAVELENGTH, data_file, digitised, found_at, layered, levels, read, with_traces, worst_false
from twin import error

from romlab import Experiment, Medium, Recording, Reflector, quality, read_recording
from romlab.cli import main
from romlab.experiment.request import Request
from romlab.quality.levels import NEAR, OWN, decibels
from romlab.rom import born, mirror, rom_snapshots
from romlab.runtime.notices import collected
from romlab.studies.ghosts import ghost_of


@pytest.mark.parametrize("least_size", [0, np.inf], ids=["mirrored", "whole"])
def test_it_is_the_derivative_of_the_data_along_the_propagator(tiny, monkeypatch, least_size):
    monkeypatch.setattr(mirror, "LEAST_SIZE", least_size)
    tiny.update(precision="float64", strength=1e-3 + 1e-9 * (least_size == 0))  # so that the cache does not serve both
    own, empty = (tiny.reduced_model(reference=each) for each in (False, True))
    first, change = empty.factor.values[:, : tiny.m], (own.propagator - empty.propagator).values

    def data(step):
        return first.T @ rom_snapshots(empty.propagator.values + step * change, first, 2 * tiny.n)

    found = born.born_echoes(*Request(tiny).pipeline.reduction.for_born().models())
    assert error(found, (data(1e-5) - data(-1e-5)) / 2e-5) < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_for_weak_reflectors_they_are_the_echoes(seed):
    rng = np.random.default_rng(seed)
    points, host = rng.uniform((-2, 2), (2, 4), (2, 2)), (1.0, lambda x, z: 1 + z / 1e3)[seed // 2]
    exp = Experiment(aperture=5, m=int(rng.integers(4, 12)), tau=rng.uniform(0.15, 0.3), duration=11, mesh=1 / 8)
    errors = []
    for contrast in (0.04, 0.01):
        exp.medium = Medium((None, 6)[seed % 2], [Reflector(points, speed=1 - contrast)], host=host)
        errors.append(error(exp.born_echoes(), exp.data - exp.reference_data))
    assert errors[1] < min(0.03, errors[0] / 3)  # what is left is of the second order
    assert exp.born_echoes().dims == ("time", "receiver", "source")


def level_at(ghost, image, medium):
    """The decibels of the brightest pixel at a ghost's place, away from the true reflectors."""
    x, z = image.x.values, image.z.values[:, None]
    clear = np.all([reflector.distance(x, z) > NEAR for reflector in medium.reflectors], axis=0)
    return decibels(image).values[clear & (ghost.distance(x, z) <= OWN)].max()


@pytest.mark.parametrize("preset", ["ghost", "halfspace"])
def test_the_ghosts_go_and_the_plate_stays_in_place(preset):
    exp = Experiment.preset(preset)
    plate, images = exp.medium.reflectors[0], [exp.image(method) for method in ("rtm", "born")]
    before, after = (level_at(ghost_of(plate), image, exp.medium) for image in images)
    assert after < before - 12
    assert quality.ghost_level(images[1], plate) < quality.ghost_level(images[0], plate) / 4
    depth = plate.points[0][1]
    assert found_at(levels(images[1]), depth)[0] == pytest.approx(depth, abs=0.15)


def test_the_late_echoes_do_not_ring():
    """A plate's single echo has passed the middle of the array by the time 10."""
    exp = Experiment.preset("ghost", medium=Medium(None, [Reflector([(-9, 3), (9, 3)], 0.5, 0.125)]), m=23)
    late = {"time": slice(10.5, None), "receiver": slice(-2, 2), "source": slice(-2, 2)}
    assert np.linalg.norm(exp.born_echoes().sel(late)) < 0.25 * np.linalg.norm(
        (exp.data - exp.reference_data).sel(late)
    )


def test_with_the_floor_it_says_that_it_shifts(tiny):
    with pytest.warns(UserWarning, match='need the regularisation "shift"'):
        echoes = tiny.copy(regularisation="floor", strength=1e-6).born_echoes()
    assert echoes.equals(tiny.born_echoes())
    assert echoes.attrs["regularisation"] == "shift"


def test_two_plates():
    before, after = (levels(read("two_plates.mat").image(method)) for method in ("rtm", "born"))
    assert worst_false(after, [5.1, 8.6, 14.6]) < worst_false(before, [5.1, 8.6, 14.6]) - 10
    assert found_at(after, 5.1)[0] == pytest.approx(5.125, abs=0.15)


def test_the_aluminium_block():
    before, after = (
        found_at(levels(read("contact_notch_aluminium.mat").image(m), 2), 62.5, 2)[1] for m in ("rtm", "born")
    )
    assert after < before - 12


def test_the_loss_through_an_upper_interface_is_restored():
    """The lower echo crosses the upper interface twice, and so loses the share r² of its amplitude."""
    traces, settings = layered([(4, 0.5), (9.5, 0.2)], "Gaussian", m=28)
    alone, _ = layered([(9.5, 0.2)], "Gaussian", m=28)
    cleaned, echo = (
        Recording(traces, **settings).without_multiples(),
        (slice(6 * 21, 6 * 24), slice(10, 18), slice(10, 18)),
    )
    assert np.vdot(cleaned.traces[echo], alone[echo]) / np.vdot(alone[echo], alone[echo]) == pytest.approx(1, abs=0.1)


LATE = slice(90, -30), slice(8, -8), slice(8, -8)
"""After the first echo of a plate at the depth 4, under the middle of an array of 32."""


@pytest.mark.parametrize(
    ("pulse", "pitch", "delay"), [("lopsided", 0.5, 0), ("tone burst", 0.5, 2), ("Gaussian", 0.25, 0)]
)
def test_the_traces_come_near_the_exact_primaries(pulse, pitch, delay):
    shared = {"pulse": pulse, "m": 32, "pitch": pitch}
    (traces, settings), (primaries, _) = (layered([(4, 0.4)], **shared, primaries_only=only) for only in (False, True))
    recording = Recording(7e3 * traces, **settings)
    cleaned = recording.without_multiples(delay=delay / recording.frequency)
    assert np.linalg.norm((cleaned.traces / 7e3 - primaries)[LATE]) < 0.25 * np.linalg.norm((traces - primaries)[LATE])
    assert np.array_equal(cleaned.time, recording.time)
    assert np.array_equal(cleaned.positions, recording.positions)
    assert np.array_equal(cleaned.traces[:10], recording.traces[:10])


def test_each_channel_keeps_its_own_gain_and_a_half_matrix_its_gaps():
    traces, settings = layered([(4, 0.4)], m=32)
    plain = Recording(traces, **settings)
    curve, gains = np.linspace(1, 3, len(traces)), np.ones(32)
    curve[-3:], gains[[0, 14, 20]] = 0, (0, -1, 2)
    factors = curve[:, None, None] * np.tril(np.outer(gains, gains))
    with pytest.warns(UserWarning, match="no signal|dead|polarity|Equalised"):
        cleaned = with_traces(plain, factors * traces, time_gain=curve).without_multiples()
    removed, expected = factors * traces - cleaned.traces, factors * (traces - plain.without_multiples().traces)
    for receiver in (14, 17, 20):
        found, wanted = (each[90:-30, receiver, 8:] for each in (removed, expected))
        assert np.vdot(found, wanted) / np.vdot(wanted, wanted) == pytest.approx(1, abs=0.1)
    assert not cleaned.traces[factors == 0].any()


def test_without_a_calibration_nothing_is_removed_and_it_says_so(tmp_path, capsys):
    recording = Recording.simulated()
    with pytest.warns(UserWarning, match="No multiples were removed.*not calibrated"):
        assert np.array_equal(recording.without_multiples(calibrate=False).traces, recording.traces)
    recording.to_mfmc(source := tmp_path / "scan.mfmc")
    for options, words in (
        (["--out", tmp_path / "a.mfmc", "--calibrate", "none"], "only after a calibration"),
        (["--out", tmp_path / "a.mfmc", "--method", "tfm"], "Leave out --depth and --method"),
        (["--out", source], "would replace the recording itself"),
    ):
        assert main(["image", *map(str, (source, *options))]) == 1
        assert words in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [source]


def test_multiples_are_not_removed_twice_in_silence(tmp_path):
    Recording.simulated().without_multiples().to_mfmc(path := tmp_path / "clean.mfmc")
    cleaned = read_recording(path)
    with collected() as notices:
        images = [cleaned.image(method) for method in ("tfm", "internal")]
    assert "ghosts" not in str(notices)
    for image in images:
        assert "needs no calibration" in image.notes
        assert found_at(levels(image), 4)[0] == pytest.approx(4, abs=0.25)
        assert found_at(levels(image), 8, 0.5)[1] < -15
    with pytest.warns(UserWarning, match="removed already"):
        cleaned.image("internal", calibrate="direct")
    with pytest.warns(UserWarning, match="lost them already"):
        assert np.array_equal(cleaned.without_multiples().traces, cleaned.traces)


def test_a_multiple_that_the_recordings_end_cuts_off_is_told():
    for end, told in ((34, True), (44, False)):
        traces, settings = layered([(7.5, 0.4)], m=12, end=end)
        with collected() as notices:
            Recording(traces, **settings).without_multiples()
        assert ("may be ghosts" in str(notices)) == told


def test_clipped_bytes_lose_their_ghost():
    traces, settings = layered([(5, 0.45)], m=24)
    recording, depth = Recording(digitised(traces), **settings), (2 * WAVELENGTH, 14 * WAVELENGTH)
    pair = recording, recording.without_multiples()
    before, after = (found_at(levels(each.image("tfm", depth, calibrate=False)), 11)[1] for each in pair)
    assert after < before - 12


def test_the_command_writes_the_aluminium_block_without_its_multiples(tmp_path, capsys):
    name, out = "contact_notch_aluminium.mat", tmp_path / "clean.mfmc"
    assert main(["image", str(data_file(name)), "--out", str(out)]) == 0
    assert "The multiples are removed" in capsys.readouterr().out
    before, after = (found_at(levels(each.image("tfm"), 2), 63, 2.5)[1] for each in (read(name), read_recording(out)))
    assert after < before - 12
