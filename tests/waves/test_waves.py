"""The wave solver, the modes and the closed forms, against each other and against a sparse-matrix twin."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from twin import Textbook, error, uniform_data

from romlab import Medium, Reflector
from romlab.scene.array import SensorArray
from romlab.scene.grid import Grid
from romlab.waves.response import ModalResponse, SteppedResponse, record
from romlab.waves.scheme import Scheme
from romlab.waves.snapshots import ModalSnapshots, SteppedSnapshots, Survey

ARRAY = SensorArray((-1.93, -0.41, 0.5, 1.77))
MEDIA = {
    "slow": Medium(4, [Reflector([(-1, 2), (1, 2.5)], speed=0.5)]),
    "fast": Medium(None, [Reflector([(0, 1.9), (1, 5)], speed=2, thickness=0.6)]),
    "gradient": Medium(None, [Reflector([(-1, 3), (1, 3)])], host=lambda x, z: 1 + 0.05 * z + 0.02 * np.sin(x)),
    "odd width": Medium(4.3, speed=lambda x, z: 1 - 0.3 * np.exp(-4 * (x**2 + (z - 3) ** 2))),
}
PRECISIONS = [("float32", 1e-5), ("float64", 1e-9)]


@pytest.mark.parametrize("width", [None, 4])
def test_second_order_convergence_to_the_closed_form(width):
    exact = uniform_data(ARRAY.x, 0.25 * np.arange(20), Scheme().pulse, width)
    found = [SteppedResponse(Medium(width), ARRAY, 5, Scheme(1 / k)).sample(0.25, 20) for k in (16, 32, 64)]
    errors = np.array([error(data, exact) for data in found])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([2, 2], abs=0.1)
    assert errors[-1] < 3e-3


@pytest.mark.parametrize("name", MEDIA)
@pytest.mark.parametrize(("precision", "tolerance"), PRECISIONS)
def test_data_and_snapshots_match_the_textbook_on_a_larger_grid(name, precision, tolerance):
    medium, scheme, x, z = MEDIA[name], Scheme(1 / 8, precision), np.array([-1, 0.3]), np.array([0, 1.1, 2.5])
    textbook = Textbook(medium, Grid.enclosing(medium, scheme.mesh, 2, 3, 16), scheme.pulse)
    expected = textbook.snapshots(ARRAY.x, 0.3, 24)
    data = record(medium, ARRAY, 7.2, scheme).sample(0.3, 24)
    assert error(data, [textbook.inner(expected[0], state) for state in expected]) < tolerance

    snapshots = SteppedSnapshots(Survey(medium, ARRAY, 0.3, 12, scheme), x, z)
    at_pixels = textbook.reader(x, z) @ np.hstack(expected[:12])
    assert error(snapshots.combine(np.eye(48)).reshape(48, -1).T, at_pixels) < max(3 * tolerance, 1e-7)


@pytest.mark.parametrize("medium", [Medium(4), Medium(4.3), Medium(), Medium(host=1.2), Medium(4, host=0.8)], ids=repr)
@pytest.mark.parametrize(("precision", "tolerance"), PRECISIONS)
def test_modes_match_time_stepping(medium, precision, tolerance):
    scheme = Scheme(precision=precision)
    modal, stepped = (kind(medium, ARRAY, 8, scheme).sample(0.21, 38) for kind in (ModalResponse, SteppedResponse))
    assert error(modal, stepped) < tolerance

    survey, x, z = Survey(medium, ARRAY, 0.21, 19, scheme), np.linspace(-2, 2, 9), np.array([0.4, 1, 3.3])
    modal, stepped = ModalSnapshots(survey, x, z), SteppedSnapshots(survey, x, z)
    values = stepped.combine(np.eye(76))
    assert error(modal.at(1, 3), values[:, 1, 3]) < 10 * tolerance
    full, upper = np.random.default_rng(0).standard_normal((2, 76, 76)).astype(precision)
    upper = np.triu(upper)
    for left, right in [(None, None), (upper, upper), (full, None), (full, upper)]:
        first, second = (values if side is None else np.tensordot(side.T, values, 1) for side in (left, right))
        for snapshots in (modal, stepped):
            assert error(snapshots.form(left, right), (first * second).sum(axis=0)) < 10 * tolerance


@settings(max_examples=10)
@given(st.lists(st.floats(-1.99, 1.99), min_size=2, max_size=4), st.floats(0.3, 2), st.floats(-1.5, 1.5))
def test_reciprocity(positions, speed, x):
    medium = Medium(4, [Reflector([(x, 1.8), (1, 3)], speed)])
    data = SteppedResponse(medium, SensorArray(tuple(positions)), 8, Scheme(1 / 8, "float64")).sample(0.2, 40)
    assert error(data, data.swapaxes(1, 2)) < 1e-10


def test_the_kernel_is_safe_in_several_threads():
    def simulate(_):
        return record(MEDIA["slow"], ARRAY, 8, Scheme()).sample(0.2, 40)

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(simulate, range(6))
    assert all(np.array_equal(first, other) for other in others)
