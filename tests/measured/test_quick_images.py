"""The quick ways to image a recording, each against its plain twin."""

import importlib
from types import SimpleNamespace

import numpy as np
import pytest
from twin import error

from romlab import Medium
from romlab.experiment.slabs import SlidingTransfer
from romlab.imaging.gate import Gated
from romlab.rom import band, mirror
from romlab.rom.matrices import hankel_matrix, symmetrised
from romlab.rom.regularisation import regularised_model
from romlab.runtime import progress
from romlab.scene.array import SensorArray
from romlab.scene.pulse import CARRIER, Pulse
from romlab.scene.signals import interpolate
from romlab.scene.strata import Strata
from romlab.waves import half_space
from romlab.waves.half_space import HalfSpaceResponse, HalfSpaceSnapshots
from romlab.waves.patch import submatrix
from romlab.waves.scheme import Scheme
from romlab.waves.snapshots import Survey

summing = importlib.import_module("romlab.imaging.delay_and_sum")  # the package's attribute is the function

GAPPED = SensorArray((-9.0, -7.9, -6.8, -2.4, -1.3, 0.1, 5.3, 6.4, 9.0))
GROUPED = SensorArray.grouped(np.split(np.linspace(-3, 3, 16), [3, 5, 6, 9, 12]))

SCENES = {  # the array, the bandwidth, the layers, the depths, the steps and the spread
    "at the surface": (GAPPED, 0.375, Strata(), (-0.5, 2), range(36), 4.0),
    "deep": (GAPPED, 0.25, Strata(), (18, 21), range(60, 110), 3.0),
    "grouped, and heard in full": (GROUPED, 0.15, Strata(), (3, 6), range(60), np.inf),
    "in layers": (GROUPED, 0.3, Strata((2.0, 4.0), (1.8, 0.8)), (1.5, 5), range(44), 5.0),
    "partly beyond the end": (GAPPED, 0.3, Strata(), (25, 34), range(90, 110), 4.0),
}


@pytest.fixture(params=SCENES.values(), ids=SCENES)
def waves(request, monkeypatch):
    """Snapshots on several patches, some of which lie far beside the array."""
    array, bandwidth, strata, depths, steps, spread = request.param
    monkeypatch.setattr(half_space, "_PATCH_PIXELS", 60)
    survey = Survey(Medium(), array, 0.25, 110, Scheme(pulse=Pulse(bandwidth * CARRIER), exact=True), strata)
    return HalfSpaceSnapshots(survey, np.linspace(-8, 24, 37), np.linspace(*depths, 23), steps, spread)


def random_echoes(survey, count):
    """Symmetric noise within the pulse's band, shape (count, m, m)."""
    noise = np.random.default_rng(0).standard_normal((count, len(survey.array), len(survey.array)))
    spectrum = survey.scheme.pulse.spectrum(2 * np.pi * np.fft.rfftfreq(count, survey.tau))
    return symmetrised(np.fft.irfft(np.fft.rfft(noise, axis=0) * spectrum[:, None, None], axis=0)).astype(np.float32)


def test_migration_by_frequency_is_the_form_of_the_hankel_matrix(waves):
    echoes = random_echoes(waves.survey, 2 * len(waves.times))
    assert error(waves.correlate(echoes), waves.form(hankel_matrix(echoes), None)) < 1e-3


def test_patches_are_gated_as_whole_rows_are(waves):
    n, m = len(waves.times), len(waves.survey.array)
    response = random_echoes(waves.survey, 2 * n)
    steps = np.arange(n * m) // m
    lagged = random_echoes(waves.survey, 2 * n)[abs(steps[:, None] - steps), *np.ix_(*[np.arange(n * m) % m] * 2)]
    transfer = (np.eye(n * m) + 0.2 * lagged * (steps[:, None] <= steps)).astype(np.float32)
    gated = Gated(waves, waves)
    for arguments in ((None, None), (transfer, None), (None, response), (transfer, response)):
        assert error(gated.energy(*arguments), gated._tile_by_tile(*arguments)) < 1e-3


def test_a_submatrix_is_that_of_numpy():
    matrix, rows, columns = np.arange(42.0).reshape(6, 7), np.array([0, 2, 5]), np.array([1, 2, 6])
    assert np.array_equal(submatrix(matrix, rows, columns), matrix[np.ix_(rows, columns)])


def evidence_of(survey, echoes):
    return SimpleNamespace(reference_survey=survey, prepared_data=lambda: echoes, reference_data=lambda: 0)


@pytest.mark.parametrize("rays", [summing.RAYS, 2000])
def test_delay_and_sum_reads_each_trace_at_the_nearest_tick(waves, monkeypatch, rays):
    monkeypatch.setattr(summing, "RAYS", rays)
    survey, echoes = waves.survey, random_echoes(waves.survey, 220)
    traces = interpolate(echoes, np.arange(0, len(echoes) - 1, summing.TICK / survey.tau))
    traces = np.concatenate([traces, np.zeros_like(traces[:1])])
    arrivals = waves.arrivals(slice(None)) / summing.TICK
    ticks = np.minimum(arrivals[:, :, None] + arrivals[:, None] + 0.5, len(traces) - 1).astype(int)
    plain = traces[ticks, *np.indices(traces.shape[1:])].sum(axis=(1, 2))
    errors = abs(summing.delay_and_sum(evidence_of(survey, echoes), waves).ravel() - plain) / abs(plain).max()
    # At a few pixels a time lies so nearly half way between two ticks that single precision takes the other one.
    assert np.quantile(errors, 0.99) < 1e-5
    assert errors.max() < 0.02


def test_delay_and_sum_reports_its_progress_in_order(monkeypatch):
    monkeypatch.setattr(summing, "RAYS", 200)
    survey, fractions = Survey(Medium(), GAPPED, 0.25, 30, Scheme(exact=True)), []
    waves = HalfSpaceSnapshots(survey, np.linspace(-2, 2, 5), np.linspace(0, 12, 13))
    with progress.watched(lambda activity, fraction: fractions.append(fraction)):
        summing.delay_and_sum(evidence_of(survey, random_echoes(survey, 60)), waves)
    assert len(set(fractions)) > 10
    assert fractions == sorted(fractions)


@pytest.mark.parametrize("kind", ["kept", "regrown", "mirrored"])
def test_a_sliding_transfer_is_that_of_each_window_alone(monkeypatch, kind):
    monkeypatch.setattr(mirror, "LEAST_SIZE", 0)
    if kind == "regrown":
        monkeypatch.setattr(band, "KEPT_BYTES", 0)
        monkeypatch.setattr(band, "_PIECE", 100)
    array = SensorArray.uniform(3, 5)
    reference = HalfSpaceResponse(array, Pulse()).sample(0.25, 80)
    gains = np.ones(5) if kind == "mirrored" else np.linspace(1, 1.2, 5)
    data = HalfSpaceResponse(array, Pulse(0.2 * CARRIER)).sample(0.25, 80) * np.outer(gains, gains)
    # A window grows, slides, lies within the last one, leaves a gap after it, and lies above it.
    windows = (range(8), range(12), range(5, 17), range(7, 15), range(9, 21), range(28, 40), range(2, 13))
    models = [regularised_model(part, "shift", 0.5, 1.0, windows=windows)[0] for part in (data, reference)]
    reduction = SimpleNamespace(models=lambda: models, data=SimpleNamespace(reference=SimpleNamespace(array=array)))
    transfers = SlidingTransfer(reduction)
    for steps in windows:
        factor, reference_factor = (model.window(steps).factor for model in models)
        assert error(transfers.window(steps), np.linalg.solve(reference_factor, factor)) < 1e-10
