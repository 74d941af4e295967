"""The noise filter, and the transforms that it is made of."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from twin import error

from romlab import Experiment
from romlab.denoising import noise_deviation
from romlab.denoising.patches import Patches
from romlab.denoising.scattering import Rays
from romlab.experiment.request import Request
from romlab.rom.matrices import symmetrised


@given(st.lists(st.integers(1, 30), min_size=1, max_size=3))
def test_patches_lose_nothing(shape):
    values, patches = np.random.default_rng(0).standard_normal(shape), Patches(tuple(shape), (8,) * len(shape))
    assert error(patches.shrink(values, 1e-20 * patches.white_power()), values) < 1e-5


def test_a_patch_has_the_power_of_its_windowed_fourier_transform():
    values, window = np.random.default_rng(0).standard_normal((20, 15)), np.sin(np.pi * (np.arange(8) + 0.5) / 8)
    power = abs(np.fft.fft2(values[4:12, :8] * np.outer(window, window), norm="ortho")) ** 2
    for axis in (0, 1):
        power = (np.roll(power, 1, axis) + 2 * power + np.roll(power, -1, axis)) / 4
    assert error(Patches(values.shape, (8, 8)).power(values)[2, 1:4, 1], power[1:4]) < 1e-5


def test_the_power_of_white_noise():
    patches, samples = Patches((20, 9), (8, 8)), np.random.default_rng(0).standard_normal((300, 20, 9))
    power = np.mean([patches.power(sample) for sample in samples], axis=0)
    assert power.mean(axis=(1, 3), keepdims=True) / patches.white_power() == pytest.approx(1, abs=0.25)


def test_migration_is_the_adjoint_of_scattering(tiny):
    rays, rng = Rays(Request(tiny).pipeline.reference.survey), np.random.default_rng(0)
    image, echoes = rng.standard_normal(rays.shape), symmetrised(rng.standard_normal(tiny.data.shape))
    assert np.vdot(rays.scatter(image), echoes) == pytest.approx(np.vdot(image, rays.migrate(echoes)), rel=1e-4)


@pytest.mark.parametrize("level", [1e-4, 0.01, 0.2])
def test_the_noise_is_measured_and_reduced(level):
    exp = Experiment.preset("classroom")
    clean, noisy, reference = exp.data.values, exp.copy(noise_level=level).data.values, exp.reference_data.values
    assert noise_deviation(noisy) == pytest.approx((noisy - clean).std(), rel=0.03)
    filtered = reference + Request(exp).pipeline.data.denoiser()(noisy - reference, noise_deviation(noisy))
    assert np.linalg.norm(filtered - clean) < np.linalg.norm(symmetrised(noisy) - clean)
