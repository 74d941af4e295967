"""Each imaging function against a direct simulation, or against its formula in dense algebra."""

import numpy as np
import pytest
import scipy.signal
import twin
from recordings import levels, worst_false
from twin import Textbook, error

from romlab import Experiment, Medium, Reflector, Region
from romlab.experiment.labels import displayed
from romlab.experiment.request import Request
from romlab.rom.matrices import stiffness_matrix
from romlab.scene.grid import Grid
from romlab.scene.pulse import Pulse
from romlab.waves.scheme import unit_step

POINTS = [(-0.5, 2.25), (1.0, 1.5)]


class Direct:
    """An experiment's snapshots, factors and point spread functions, the textbook way."""

    def __init__(self, exp):
        grid, self.sensors = Grid.enclosing(exp.medium, exp.mesh, 3, 4, exp.duration + 14), exp.data.source.values
        self.true, self.reference = (Textbook(medium, grid, Pulse()) for medium in (exp.medium, exp.medium.reference))
        states, states_o = (side.snapshots(self.sensors, exp.tau, 2 * exp.n) for side in (self.true, self.reference))
        self.U, self.U_o = np.hstack(states[: exp.n]), np.hstack(states_o[: exp.n])
        self.D, self.D_o = (np.stack([self.true.inner(s[0], state) for state in s]) for s in (states, states_o))
        level = exp.strength_used * np.linalg.eigvalsh(twin.mass(self.D_o))[-1]
        shifted = [twin.shifted(data, level) for data in (self.D, self.D_o)]
        self.R, self.R_o = (twin.block_cholesky(twin.mass(data), exp.m) for data in shifted)
        self.V, self.V_o = self.U @ np.linalg.inv(self.R), self.U_o @ np.linalg.inv(self.R_o)
        self.P, self.P_o = (
            np.linalg.inv(R).T @ stiffness_matrix(data) @ np.linalg.inv(R)
            for R, data in zip((self.R, self.R_o), shifted, strict=True)
        )

    def point_spread(self, point):
        return self.V @ (self.true.reader(*point) @ self.V_o).T


@pytest.fixture
def exact(tiny):
    """Well conditioned, so that it needs no regularisation and the paper's identities hold to rounding."""
    return tiny.copy(tau=0.4, precision="float64", strength=0)


@pytest.fixture
def sampled(tiny):
    """Sampled finely, and for long enough that sums over time stand for integrals."""
    return tiny.copy(tau=0.2, duration=16, mesh=1 / 12, strength=1e-8, precision="float64")


@pytest.mark.parametrize("point", POINTS)
def test_proposition_3_1_against_a_direct_simulation(exact, point):
    direct = Direct(exact)
    start = direct.true.apply(Pulse().root_spectrum, direct.point_spread(point))
    heard = direct.true.reader(direct.sensors, 0.0) @ np.hstack(direct.true.evolve(start, exact.tau, exact.n))
    assert error(exact.internal_wave(point), heard.T) < 1e-6
    assert float(exact.image().sel(x=point[0], z=point[1])) == pytest.approx((heard**2).sum(), rel=1e-6)


def test_the_ideal_internal_wave_starts_from_the_point(exact):
    direct = Direct(exact)
    start = direct.true.apply(Pulse().root_spectrum, direct.true.reader(*POINTS[0]).T.toarray() / direct.true.area)
    heard = direct.true.reader(direct.sensors, 0.0) @ np.hstack(direct.true.evolve(start, exact.tau, exact.n))
    assert error(exact.internal_wave(POINTS[0], "ideal"), heard.T) < 1e-6


@pytest.mark.parametrize(("precision", "tolerance"), [("float32", 1e-3), ("float64", 1e-5)])
def test_images_match_their_formulas_in_dense_algebra(tiny, precision, tolerance):
    exp = tiny.copy(precision=precision, tau=0.2)
    direct, image = Direct(exp), exp.image()
    reader = direct.true.reader(image.x.values, image.z.values)
    U, U_o, V, V_o = (reader @ fields for fields in (direct.U, direct.U_o, direct.V, direct.V_o))
    echoes = direct.D - direct.D_o
    hankel = exp.tau**2 * np.block([[echoes[j + k] for k in range(exp.n)] for j in range(exp.n)])
    expected = {
        "internal": (V_o @ direct.R) ** 2,
        "ideal": U**2,
        "backprojection": V_o @ (direct.P - direct.P_o) * V_o,
        "rtm": U_o @ hankel * U_o,
        "time_reversal": U @ hankel * U,
    }
    for method, terms in expected.items():
        assert error(exp.image(method).values.ravel(), terms.sum(axis=1)) < tolerance, method
    assert error((image - exp.image(subtract_reference=True)).values.ravel(), (U_o**2).sum(axis=1)) < tolerance
    assert error(exp.point_spread(POINTS[0]).values.ravel(), reader @ direct.point_spread(POINTS[0])[:, 0]) < tolerance
    for found, fields in [(exp.snapshots(1), U), (exp.snapshots(1, orthonormal=True), V)]:
        assert error(found.values.reshape(exp.n, -1), fields[:, 1 :: exp.m].T) < tolerance
    assert (
        error(exp.snapshots(1, orthonormal=True, reference=True)[5].values.ravel(), V_o[:, 1 + 5 * exp.m]) < tolerance
    )


@pytest.mark.parametrize("regularisation", ["shift", "floor"])
@pytest.mark.parametrize(
    "medium",
    [Medium(5), Medium(), Medium(5, speed=lambda x, z: 1 + 0 * z), Medium(5, host=lambda x, z: 1 + 0.03 * z)],
    ids=["guide", "half space", "stepped against modes", "gradient"],
)
def test_an_empty_medium_gives_the_reference_image(tiny, medium, regularisation):
    tiny.update(medium=medium, regularisation=regularisation)
    for method in ("internal", "pixel_scan"):
        # The nearest case is the floor, stepped against modes. The two sets of data differ by 2e-7, and diagonalising
        # in float32 makes that 2e-5 to 4e-5 in pixel scanning, depending on the BLAS kernel. In float64 it is 2e-6.
        assert abs(tiny.image(method, subtract_reference=True)).max() < 1e-4 * abs(tiny.image(method)).max()


@pytest.mark.parametrize("method", ["internal", "backprojection", "pixel_scan", "rtm", "tfm", "srme", "born"])
def test_imaging_sees_the_data_and_the_reference_only(tiny, method):
    blind = tiny.copy(medium=tiny.medium.reference).with_data(tiny.data)
    assert error(blind.image(method), tiny.image(method)) < 1e-6


def gate_weights(exp, arrivals):
    """The paper's sum over time, cut off from 0.5 to 2.5 periods after the arrivals, shape (pixels, sensors)."""
    shut = np.minimum(arrivals[:, None] + 2.5, exp.n * exp.tau)
    return (
        np.sin(np.pi / 2 * np.clip((shut - exp.tau * np.arange(exp.n)[:, None]) / 2, 0, 1)).reshape(len(shut), -1) ** 2
    )


def distances(image, sensors):
    return np.hypot(image.x.values[:, None] - sensors, image.z.values[:, None, None]).reshape(-1, len(sensors))


def test_gated_images_match_their_formulas_in_dense_algebra(tiny):
    exp = tiny.copy(tau=0.2, duration=14)
    direct, image = Direct(exp), exp.image(gate=True)
    reader = direct.true.reader(image.x.values, image.z.values)
    weights = gate_weights(exp, distances(image, direct.sensors))
    own, ideal, empty = (
        (weights * (reader @ u) ** 2).sum(axis=1) for u in (direct.V_o @ direct.R, direct.U, direct.U_o)
    )
    assert error(image.values.ravel(), own) < 1e-3
    assert error(exp.image("ideal", gate=True).values.ravel(), ideal) < 1e-3
    assert error(exp.image(gate=True, subtract_reference=True).values.ravel(), own - empty) < 2e-3
    assert (image.attrs["gate"], exp.image().attrs["gate"], exp.image("rtm", gate=True).attrs["gate"]) == (1, 0, 0)


def test_arrivals_in_a_gradient_are_those_of_circular_rays():
    slope = 0.06
    exp = Experiment(
        medium=Medium(host=lambda x, z: 1 + slope * z), aperture=6, m=3, duration=24, region=Region(z=(2, 6))
    )
    pipeline = Request(exp).pipeline
    found = pipeline.reference.snapshots(pipeline.region).arrivals(slice(0, pipeline.region.shape[0]))
    image = exp.speed()
    speeds = np.repeat(1 + slope * image.z.values, image.sizes["x"])[:, None]
    expected = np.arccosh(1 + (slope * distances(image, pipeline.reference.array.x)) ** 2 / (2 * speeds)) / slope
    assert abs(found - expected).max() < 0.15


@pytest.mark.parametrize("method", ["internal", "pixel_scan"])
def test_a_stepped_host_is_gated_as_a_uniform_one(method):
    exp = Experiment(medium=Medium(reflectors=[Reflector([(-2, 3), (2, 3)])]), aperture=6, m=9, duration=18)
    stepped = exp.copy(reference=Medium(host=lambda x, z: 1 + 0 * z))
    first, second = (displayed(e.image(method, gate=True, subtract_reference=True)) for e in (exp, stepped))
    assert error(second, first) < 0.03


@pytest.mark.parametrize("host", [1.0, lambda x, z: 1 + 0.02 * z], ids=["uniform", "gradient"])
def test_the_gate_removes_the_false_stripe_of_two_plates(host):
    plates = [Reflector([(-9, z), (9, z)], speed=0.4, thickness=0.13) for z in (4, 6.5)]
    exp = Experiment(
        medium=Medium(None, plates, host=host), aperture=12, m=21, duration=30, region=Region((-1, 1), (2, 11))
    )
    whole, gated = (
        worst_false(levels(displayed(exp.image(gate=gate, subtract_reference=True))), [4, 6.6])
        for gate in (False, True)
    )
    assert gated < -18
    assert gated < whole - 6


def test_delay_and_sum_adds_the_echoes_at_their_travel_times(tiny):
    exp = tiny.copy(tau=0.2)
    image, fine = exp.image("tfm"), exp.copy(tau=0.01)
    echoes, ways = fine.data - fine.reference_data, distances(image, exp.data.source.values)
    pairs = [(r, s) for r in range(exp.m) for s in range(exp.m)]
    expected = sum(np.interp(ways[:, r] + ways[:, s], echoes.time, echoes[:, r, s]) for r, s in pairs)
    early = ways.max(axis=1) < 3.5  # interpolation needs the samples after
    assert error(image.values.ravel()[early], expected[early]) < 0.04


def test_a_symmetric_scene_has_a_symmetric_image(tiny):
    image = tiny.copy(medium=Medium(5, [Reflector([(-1, 2), (1, 2)])])).image().values
    assert error(image[:, ::-1], image) < 1e-4


@pytest.mark.parametrize("point", POINTS)
def test_the_norm_of_the_point_spread_function(exact, point):
    whole = exact.copy(region=Region(z=(0, 10)))
    spread = whole.point_spread(point)
    norm = np.sqrt((spread**2).integrate(["x", "z"]))
    assert float(norm) == pytest.approx(float(whole.point_spread_norm().sel(x=point[0], z=point[1])), rel=1e-5)


def reemit(exp, direct, wave):
    """Send a wave backwards by plain time stepping. Returns the steps' times from the focus, and the fields."""
    step, length = exp.tau / 4, 4 * exp.n
    assert step < unit_step(exp.mesh)
    control = scipy.signal.resample(np.pad(wave, ((exp.n, exp.n), (0, 0))), 3 * length)[::-1]
    slope = (np.roll(control, -1, axis=0) - np.roll(control, 1, axis=0)) / (2 * step)
    fields = np.array(list(direct.true.leapfrog(step, direct.true.deltas(direct.sensors), slope)))
    return np.arange(3 * length) - (2 * length - 1), fields


@pytest.mark.parametrize("point", POINTS)
def test_pixel_scanning_and_focusing_match_real_reemission(sampled, point):
    exp = sampled.copy(tau=4 * unit_step(sampled.mesh) * 0.999)
    direct, wave = Direct(exp), exp.internal_wave(point).values
    steps, fields = reemit(exp, direct, wave)
    heard = fields[(steps >= 0) & (steps % 4 == 0)][: exp.n] @ direct.true.reader(direct.sensors, 0.0).T
    image = exp.image("pixel_scan")
    assert float(image.sel(x=point[0], z=point[1])) == pytest.approx(exp.tau * (heard * wave).sum(), rel=0.02)

    focus = exp.focus(point)
    assert (
        error(focus.values.ravel(), direct.true.reader(focus.x.values, focus.z.values) @ fields[steps == 0][0]) < 0.03
    )


def test_the_frames_of_a_focus_include_the_time_of_focus(tiny):
    frames = tiny.focus(POINTS[0], frames=12)
    assert frames.sizes["time"] == 12
    assert error(frames.sel(time=frames.attrs["focus_time"], method="nearest"), tiny.focus(POINTS[0])) < 1e-4


@pytest.mark.parametrize("point", POINTS)
def test_the_image_is_the_two_step_time_reversal_experiment(sampled, point):
    """Section 4.2 of the paper, written for w = p/c: emit from the point spread function, record, reverse, observe."""
    direct, step = Direct(sampled), unit_step(sampled.mesh)
    true, spread = direct.true, direct.point_spread(point)
    lead, length = round(6 / step), round((sampled.n - 0.5) * sampled.tau / step)
    times, omega = step * np.arange(-lead, length + 1), np.linspace(0, 25, 2001)
    pulse = np.trapezoid(Pulse().root_spectrum(omega) * np.cos(np.outer(times, omega)), omega) / np.pi
    pulse_slope = np.gradient(pulse, step)

    first = true.leapfrog(step, spread, pulse_slope[:, None] / sampled.tau)
    recorded = np.array(list(first)) @ true.reader(direct.sensors, 0.0).T * (times >= 0)[:, None]
    second = true.leapfrog(step, true.deltas(direct.sensors), recorded[::-1])
    observed = np.array([true.inner(spread, field[:, None]).item() for field in second])
    result = step * pulse_slope[::-1] @ observed
    assert float(sampled.image().sel(x=point[0], z=point[1])) == pytest.approx(result, rel=0.01)


def test_an_undersampling_tau_is_allowed():
    assert np.isfinite(Experiment.preset("classroom", tau=0.9).image()).all()
