"""The reduced order model, against the inner products of simulated snapshots and against dense algebra."""

import numpy as np
import pytest
import twin
from hypothesis import given
from hypothesis import strategies as st
from twin import Textbook, error

from romlab import Experiment
from romlab.rom.matrices import hankel_matrix, mass_matrix, stiffness_matrix, symmetrised
from romlab.rom.model import (
    DenseModel,
    Divider,
    IndefiniteError,
    block_cholesky,
    inverse_factor,
    rom_snapshots,
    tile_inverses,
)
from romlab.rom.recurrence import tridiagonal_model
from romlab.rom.regularisation import chosen_strength, floored_model, regularised_model, shifted_model
from romlab.rom.spectrum import extreme_eigenvalues, mass_product
from romlab.rom.steps import inverse_root
from romlab.scene.grid import Grid
from romlab.scene.pulse import Pulse


def random_data(seed, n, m):
    """The data of a random system whose frequencies fill the band, so that its mass matrix is well conditioned."""
    rng, count = np.random.default_rng(seed), 8 * n * m
    angles, sensors = (np.arange(count) + rng.random(count)) * np.pi / count, rng.standard_normal((count, m))
    return np.stack([sensors.T * np.cos(j * angles) @ sensors for j in range(2 * n)]) / count


systems = st.builds(random_data, st.integers(0, 1000), st.integers(2, 9), st.integers(1, 5))


def dense_model(data):
    return DenseModel(block_cholesky(mass_matrix(data), data.shape[1]), data)


def test_mass_and_stiffness_are_the_inner_products_of_the_snapshots(tiny):
    tiny.precision = "float64"
    textbook = Textbook(tiny.medium, Grid.enclosing(tiny.medium, tiny.mesh, 2, 0, 20), Pulse())
    snapshots = np.hstack(textbook.snapshots(tiny.data.source.values, tiny.tau, tiny.n))
    propagated = textbook.evolve(snapshots, tiny.tau, 2)[1]
    assert error(mass_matrix(tiny.data.values), textbook.inner(snapshots, snapshots)) < 1e-9
    assert error(stiffness_matrix(tiny.data.values), textbook.inner(snapshots, propagated)) < 1e-9


@pytest.mark.parametrize("build", [dense_model, tridiagonal_model])
def test_the_model_reproduces_all_data_and_is_block_tridiagonal(tiny, build):
    data = symmetrised(tiny.copy(precision="float64", tau=0.4).data.values)
    assert np.linalg.cond(mass_matrix(data)) < 1e7
    model, n = build(data), len(data) // 2
    states = rom_snapshots(model.propagator(), model.factor[:, :4], 2 * n)
    assert error(states[0].T @ states, data) < 1e-8
    assert error(np.hstack(states[:n]), model.factor) < 1e-8
    block = np.arange(n * 4) // 4
    assert abs(model.propagator()[abs(block[:, None] - block) > 1]).max() < 1e-7
    assert abs(np.linalg.eigvalsh(model.propagator())).max() < 1


@given(systems)
def test_the_recurrence_matches_dense_algebra(data):
    m, fast, dense = data.shape[1], tridiagonal_model(data), dense_model(data)
    expected = twin.block_cholesky(twin.mass(data), m)
    for model in (fast, dense):
        assert error(model.factor, expected) < 1e-10
        assert error(inverse_factor(model), np.linalg.inv(expected)) < 1e-10
    assert error(fast.propagator(), dense.propagator()) < 1e-9


@given(st.integers(1, 30), st.integers(0, 12), st.sampled_from([1e-60, 1.0, 1e60]))
def test_the_inverse_root_of_a_block(m, decades, size):
    vectors = np.linalg.qr(np.random.default_rng(m).standard_normal((m, m))).Q
    values = size * np.logspace(0, -decades, m)
    found = inverse_root(vectors * values @ vectors.T)
    assert error(found, vectors * values**-0.5 @ vectors.T) < 10.0 ** (decades - 14)
    for least in (-values[-1], np.nan):
        with pytest.raises(np.linalg.LinAlgError):
            inverse_root(vectors * np.append(values[:-1], least) @ vectors.T)


@pytest.mark.parametrize("value", [0, 1, -1, np.inf])
def test_data_of_no_wave_have_no_model(value):
    with pytest.raises(IndefiniteError):
        tridiagonal_model(np.full((6, 2, 2), value))


def test_division_by_a_factor_of_several_tiles():
    model, other = (tridiagonal_model(random_data(seed, 47, 9)) for seed in (0, 1))
    divider, inverse, row = (
        Divider(model.factor, tile_inverses(model.factor, 9)),
        np.linalg.inv(model.factor),
        other.factor[0],
    )
    assert error(divider.solve_triangular(other.factor), inverse @ other.factor) < 1e-12
    assert error(divider.solve(row), inverse @ row) < 1e-12
    assert error(divider.solve_row(row), row @ inverse) < 1e-12


@given(systems)
def test_matrices_and_the_product_without_a_matrix(data):
    n, mass = len(data) // 2, twin.mass(data)
    assert error(mass_matrix(data), mass) < 1e-14
    assert np.array_equal(hankel_matrix(data), np.block([[data[j + k] for k in range(n)] for j in range(n)]))
    vector = np.cos(np.arange(len(mass)))
    assert error(mass_product(data)(vector), mass @ vector) < 1e-5
    assert extreme_eigenvalues(data) == pytest.approx(np.linalg.eigvalsh(mass)[[0, -1]], rel=1e-3)


@given(systems, st.floats(0.01, 1))
def test_what_each_regularisation_does_to_the_mass_matrix(data, level):
    mass, m = twin.mass(data), data.shape[1]
    shifted, floored = shifted_model(data, level).factor, floored_model(data, level).factor
    assert error(shifted.T @ shifted, mass + np.diag(level * (1 + (np.arange(len(mass)) < m)))) < 1e-10
    assert error(np.linalg.eigvalsh(floored.T @ floored), np.maximum(np.linalg.eigvalsh(mass), level)) < 1e-10


@pytest.mark.parametrize("noise", [1e-4, 1e-3, 0.03, 3])
def test_the_chosen_shift_just_exceeds_the_most_negative_eigenvalue(tiny, noise):
    data = symmetrised(tiny.copy(tau=0.1, noise_level=noise).data.values)
    least, *_, scale = np.linalg.eigvalsh(twin.mass(data))
    _, strength = regularised_model(data, "shift", chosen_strength(data, "shift", scale), scale, increase=True)
    assert -least < strength * scale <= max(-4 * least, 1.01e-4 * scale)
    with pytest.raises(IndefiniteError, match="Raise the strength"):
        regularised_model(data, "shift", -0.4 * least / scale, scale)


@pytest.mark.parametrize("strength", [1e-4, 1e-7, 1e-10])
def test_the_recurrence_is_stable_when_the_mass_matrix_is_nearly_singular(strength):
    data = symmetrised(Experiment.preset("classroom", m=25, tau=0.15, precision="float64").data.values)
    level = strength * extreme_eigenvalues(data)[1]
    model = tridiagonal_model(twin.shifted(data, level))
    assert error(model.factor.T @ model.factor, twin.mass(twin.shifted(data, level))) < 1e-18 / strength + 1e-13
