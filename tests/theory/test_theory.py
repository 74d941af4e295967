"""The formulas of the paper's appendix against numerical solutions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from twin import error

from romlab import Medium, Reflector
from romlab.scene.array import SensorArray
from romlab.scene.grid import Grid
from romlab.scene.pulse import CARRIER, Pulse
from romlab.theory.layered import Layers
from romlab.theory.waveguide import Waveguide
from romlab.waves.scheme import Scheme
from romlab.waves.solver import Listener, Solver

PULSE = Pulse()


def test_the_series_solves_the_acoustic_equation_in_range():
    """Finite volumes for p'' = K (p'/ρ)' + f' c(0) δ(z), which know nothing of travel times."""
    layers, h, step = Layers([2, 3.5], impedances=[1.5, 4, 0.8], speeds=[1, 0.7, 1.4]), 1 / 400, 1 / 600
    z = (np.arange(7000) + 0.5) * h
    speed, impedance = (np.array(v)[np.searchsorted(layers.interfaces, z)] for v in (layers.speeds, layers.impedances))
    density = impedance / speed
    stiffness, mobility = step**2 * impedance * speed / h**2, 2 / (density[1:] + density[:-1])
    previous, current, kept = np.zeros(len(z)), np.zeros(len(z)), {}
    for k in range(-2400, 6001):
        kept[k] = current if k % 600 == 0 else None
        following = 2 * current - previous + stiffness * np.diff(mobility * np.diff(current), prepend=0, append=0)
        following[0] += step * (PULSE((k + 1) * step) - PULSE((k - 1) * step)) / (2 * h)
        previous, current = current, following
    even = [kept[600 * t] + kept.get(-600 * t, 0) for t in range(11)]
    assert error(layers.wave(np.arange(11), layers.travel_time(z)), even) < 0.01


@given(st.floats(0.2, 5), st.floats(3.5, 5))
def test_the_printed_series_for_one_interface(impedance, depth):
    layers, t, T = Layers([depth], [1, impedance]), np.linspace(0, 20, 41)[:, None], np.linspace(0, 12, 97)
    terms = [((-layers.reflection[0]) ** q, t - 2 * q * depth) for q in range(8)]
    above = sum(weight * (PULSE(T - delayed) + PULSE(T + delayed)) for weight, delayed in terms)
    below = layers.transmission[0] * np.sqrt(impedance) * sum(weight * PULSE(T - delayed) for weight, delayed in terms)
    assert error(layers.wave(t[:, 0], T), np.where(depth >= T, above, below)) < 1e-6


def short_pulse(t):
    return np.cos(np.pi * np.clip(t, -0.5, 0.5)) ** 2


def test_a_goupillaud_medium_is_represented_exactly():
    goupillaud, other = Layers([3, 4.5], [1, 2, 0.8]), Layers([3.1, 4.4], [1, 2, 0.8])
    assert goupillaud.representation_error(0.5, 24, short_pulse) < 1e-10
    assert goupillaud.representation_error(0.5, 24, by_layer=True) < 1e-7
    assert other.representation_error(0.5, 24, short_pulse) > 0.05
    assert other.representation_error(0.5, 24, by_layer=True) > 0.05


def test_a_long_pulse_is_not_represented_exactly_as_a_whole():
    assert Layers([3, 4.5], [1, 2, 0.8]).representation_error(0.5, 24) > 0.01


@pytest.mark.parametrize(("by_layer", "last"), [(False, 0.1), (True, 1e-5)])
def test_the_error_falls_with_tau(by_layer, last):
    layers = Layers([3.07, 4.33], [1, 2, 0.8])
    errors = [layers.representation_error(tau, round(12 / tau), by_layer=by_layer) for tau in (0.6, 0.3, 0.15)]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < last


def even_wave(medium, source, times, x, z, scheme):
    """cos(t√A) f̂(√A) δ from the time-stepping solver; shape (times, z, x)."""
    horizon = abs(times).max() + scheme.tail
    grid = Grid.enclosing(medium, scheme.mesh, abs(x).max(), z.max(), horizon)
    solver = Solver(medium, SensorArray((source,)), grid, scheme)
    count = solver.steps_until(horizon)
    frames = solver.frames(solver.impulse(0), Listener(solver, x, z), np.arange(count))
    return np.tensordot(solver.even_filters(scheme.pulse.spectrum, times, count), frames, 1)


@pytest.mark.parametrize("slowness", [0, 0.35])
def test_plane_waves_are_slant_stacks_of_the_half_space(slowness):
    x, fine, times = np.arange(-160, 161) / 8, np.linspace(0, 17, 681), np.linspace(0, 9, 73)
    medium = Medium(speed=lambda x, z: np.where(z < 2, 1, 0.6))
    traces = even_wave(medium, 0, fine, x, np.zeros(1), Scheme(1 / 40))[:, 0]
    stack = sum(CubicSpline(fine, trace)(abs(times + slowness * at)) for trace, at in zip(traces.T, x, strict=True)) / 8
    plane = Layers([2], impedances=[1, 0.6], speeds=[1, 0.6]).for_plane_wave(slowness)
    expected = plane.wave(times, [0])[:, 0] / np.sqrt(1 - slowness**2)
    assert error(stack, expected) < 0.01
    assert error(stack[times > 2.5], expected[times > 2.5]) < 0.05


GUIDE, NARROW, SOURCE = Waveguide(1.25), Pulse(CARRIER / 60), -0.21
TIMES, RANGES = np.linspace(0, 24, 193), np.array([1.0, 1.3, 4.0, 4.3])
REFLECTIVITY = 0.02 * (0.9**-2 - 1) * GUIDE.overlap(-0.4, 0.1)


@pytest.fixture(scope="module")
def simulated():
    """Mode by mode: the wave in the empty guide, and what a weak strip at z = 2.5 adds to it."""
    x = np.arange(-40, 41) / 64
    empty, full = (
        even_wave(Medium(1.25, reflectors), SOURCE, TIMES, x, RANGES, Scheme(1 / 64, pulse=NARROW))
        @ GUIDE.modes(x)
        / 64
        for reflectors in ([], [Reflector([(-0.392, 2.5), (0.092, 2.5)], speed=0.9, thickness=0.02)])
    )
    return empty, full - empty


def test_the_modes_of_the_empty_guide(simulated):
    assert error(GUIDE.snapshots(SOURCE, TIMES, RANGES, NARROW), simulated[0]) < 0.03


def test_a_guide_warns_of_a_carrier_that_it_cannot_use():
    other = Pulse(NARROW.bandwidth, carrier=5)
    with pytest.warns(UserWarning, match="carrier of 5 is taken as 2π"):
        GUIDE.snapshots(SOURCE, 1, 1, other)
    with pytest.warns(UserWarning, match="carrier of 5 is taken as 2π"):
        GUIDE.born_snapshots(SOURCE, 1, 1, other, 2.5, REFLECTIVITY)


def test_the_born_snapshots_above_and_below_the_reflector(simulated):
    born = GUIDE.born_snapshots(SOURCE, TIMES, RANGES, NARROW, 2.5, REFLECTIVITY)
    for side in (slice(0, 2), slice(2, 4)):
        assert error(born[:, side], simulated[1][:, side]) < 0.08


def test_born_snapshots_are_derivatives_of_delayed_reference_modes():
    """The paper's expansion in the group delays t_jl and the phase delays T_jl, for times after the pulse's start."""
    t, z, depth, beta, speed = np.linspace(3, 20, 3401), 1.0, 2.5, GUIDE.wavenumbers, GUIDE.group_speeds
    expected = np.zeros((len(t), 2))
    for j, k in np.ndindex(2, 2):
        late = t - depth / speed[j] - depth / speed[k]
        shift = depth * (beta[j] + beta[k]) - CARRIER * (t - late)
        down, up = (PULSE(0) * np.exp(-((PULSE.bandwidth * (late + s * z / speed[j])) ** 2) / 2) for s in (-1, 1))
        first = down * np.cos(beta[j] * z - CARRIER * late) + up * np.cos(beta[j] * z + CARRIER * late)
        second = down * np.sin(beta[j] * z - CARRIER * late) - up * np.sin(beta[j] * z + CARRIER * late)
        weight = -(CARRIER**2) * REFLECTIVITY[j, k] * GUIDE.modes(SOURCE)[k] / (2 * beta[j] * beta[k])
        expected[:, j] += weight * np.gradient(np.cos(shift) * first - np.sin(shift) * second, t)
    assert error(GUIDE.born_snapshots(SOURCE, t, z, PULSE, depth, REFLECTIVITY)[:, 0], expected) < 0.01


def test_energy_travels_at_the_group_speeds():
    pulse, times, x = Pulse(CARRIER / 30), np.linspace(0, 60, 601), np.arange(-20, 21) / 32
    wave = even_wave(Medium(1.25), SOURCE, times, x, np.array([20.0]), Scheme(1 / 32, pulse=pulse))[:, 0]
    energy = (wave @ GUIDE.modes(x)) ** 2
    assert 20 / (times @ energy / energy.sum(axis=0)) == pytest.approx(GUIDE.group_speeds, rel=0.02)


@given(st.floats(0.6, 6), st.floats(0.1, 1))
def test_the_coupling_matrix_is_the_integral_over_the_aperture(width, share):
    guide, x = Waveguide(width), np.linspace(-1, 1, 2001) * share * width / 2
    modes = guide.modes(x)
    assert error(guide.coupling(share * width), np.trapezoid(modes[:, :, None] * modes[:, None], x, axis=0)) < 1e-4


def test_the_coupling_is_better_conditioned_the_larger_the_aperture():
    numbers = [np.linalg.cond(Waveguide(12).coupling(aperture)) for aperture in (7, 9, 11, 12)]
    assert numbers == sorted(numbers, reverse=True)
    assert (numbers[0] > 1e6, numbers[-1]) == (True, pytest.approx(1))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Layers([2, 1], [1, 1, 1]), "increasing"),
        (lambda: Layers([1], [1]), "2 impedances"),
        (lambda: Layers([1], [1, 2], [1, 2]).for_plane_wave(0.6), "below 0.5"),
        (lambda: Waveguide(0.4), "No mode propagates"),
        (lambda: Waveguide(4).coupling(5), "wider than the guide"),
    ],
)
def test_bad_values_are_explained(make, words):
    with pytest.raises(ValueError, match=words):
        make()
