"""The values of a scene: media, reflectors, regions, the grid and the pulse."""

import dataclasses

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from twin import error

from romlab import Medium, Reflector, Region
from romlab.scene.grid import Grid
from romlab.scene.pulse import Pulse

X, Z = np.arange(-64, 65) / 16, np.arange(128) / 16


def test_the_spectrum_is_the_transform_of_the_pulse():
    pulse, time, omega = Pulse(), np.linspace(-8, 8, 4001), np.linspace(0, 15, 31)
    assert error(np.trapezoid(pulse(time) * np.cos(np.outer(omega, time)), time), pulse.spectrum(omega)) < 1e-12


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-12])
def test_the_root_pulse_has_ended_by_its_tail(tolerance):
    pulse, omega = Pulse(), np.linspace(0, 40, 4001)
    times = np.append(0, pulse.root_tail(tolerance) + np.linspace(0, 5, 50))
    root = np.trapezoid(pulse.root_spectrum(omega) * np.cos(np.outer(times, omega)), omega)
    assert abs(root[1:]).max() < tolerance * root[0]


@given(st.floats(0, np.pi), st.floats(0.02, 0.5), st.floats(0, 0.1))
def test_a_reflector_keeps_its_mass_wherever_it_lies(angle, thickness, shift):
    dx, dz = 1.5 * np.cos(angle), 1.5 * np.sin(angle)
    reflector = Reflector([(shift - dx, 4 + shift - dz), (shift + dx, 4 + shift + dz)], 0.5, thickness)
    excess = (Medium(8, [reflector]).sample(X, Z, 1 / 16) ** -2 - 1).sum() / 16**2
    assert excess == pytest.approx(3 * (3 * thickness + np.pi * thickness**2 / 4), rel=0.04)


def test_arrays_and_functions_give_the_same_medium():
    def speed(x, z):
        return 1 + 0.01 * z + 0.02 * x

    values = speed(*np.meshgrid(X, Z))
    labelled = xr.DataArray(values.T, {"x": X, "z": Z}, ["x", "z"])
    for form in (speed, values, labelled):
        assert error(Medium(8, speed=form).sample(X, Z, 1 / 16), values) < 1e-3
    assert Medium(8, speed=values) == Medium(8, speed=labelled)


def test_beyond_a_speed_array_lies_the_host():
    medium = Medium(host=0.9, speed=np.full((3, 3), 1.1), spacing=1)
    assert medium.background(np.array([0.0, 5]), np.array([1.0, 9])).tolist() == [[1.1, 0.9], [0.9, 0.9]]


def test_media_are_immutable_values():
    values, points = np.ones((4, 4)), [[0, 3], [1, 3]]
    medium = Medium(4, [Reflector(points)], speed=values)
    values[:], points[0][0] = 2, -1
    assert {medium} == {Medium(4, [Reflector([(0, 3), (1, 3)])], speed=np.ones((4, 4)))}
    with pytest.raises(dataclasses.FrozenInstanceError):
        medium.width = 5


def test_a_function_whose_variable_changed_is_another_speed():
    slope = [0.01]

    def host(x, z):
        return 1 + slope[0] * z

    first = Medium(host=host)
    assert Medium(host=host) == first
    slope[0] = 0.02
    assert Medium(host=host) != first


@given(st.floats(-4, 4), st.floats(0, 5))
def test_interpolation_respects_the_boundaries(x, z):
    grid = Grid(1 / 16, 64, 128)
    assert grid.weights_across(np.array([x])) @ np.sin(2 * np.pi * grid.x) == pytest.approx(
        np.sin(2 * np.pi * x), abs=1e-5
    )
    assert grid.weights_down(np.array([z])) @ np.cos(2 * np.pi * grid.z) == pytest.approx(
        np.cos(2 * np.pi * z), abs=1e-5
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Reflector([(0, 3)], speed=0), "speed must be greater than 0"),
        (lambda: Reflector([(0, 3)], thickness=np.nan), "thickness must be a finite"),
        (lambda: Reflector([]), "needs a list of points"),
        (lambda: Reflector((0, 3)), r"two finite numbers \(x, z\)"),
        (lambda: Medium(4, [Reflector([(0, 3), (3, 3)])]), "outside the medium"),
        (lambda: Medium(None, [Reflector([(0, -3)])]), "outside the medium"),
        (lambda: Medium(4, [Reflector([(0, 0.5)])]), "sensors' support"),
        (lambda: Medium(4, [[(0, 3)]]), "list of Reflector"),
        (lambda: Medium(-1), "width must be greater than 0"),
        (lambda: Medium(4, host=-1), "host must be greater than 0"),
        (lambda: Medium(4, speed=[[1, 1], [1, 0]]), r"speed is 0 at \(x, z\) = \(2, 4\)"),
        (lambda: Medium(4, speed=np.ones(5)), r"shape \(z, x\)"),
        (lambda: Medium(speed=np.ones((5, 5))), "Give its spacing"),
        (lambda: Medium(4, speed=lambda x, z: 1 - z), "greater than 0 everywhere"),
        (lambda: Medium(4, speed=lambda x, z: 1 if z < 2 else 2), "np.where"),
        (lambda: Region(z=(3, 2)), "smaller to a larger"),
        (lambda: Region(z=(-1, 2)), "above the boundary"),
        (lambda: Region(x=(0, 0.1)), "under two pixels"),
    ],
)
def test_bad_values_are_explained(make, words):
    with pytest.raises(ValueError, match=words):
        make()
