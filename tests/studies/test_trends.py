"""The paper's findings, on small scenes."""

import numpy as np
import pytest

from romlab import Experiment, Medium, Reflector, quality
from romlab.experiment.labels import displayed
from romlab.studies import claims, paper

POINT = (-1, 4)


@pytest.fixture
def exp():
    return Experiment.preset("classroom")


def shown(exp, method="internal", subtract=False):
    return displayed(exp.image(method, subtract_reference=subtract))


def varied(exp, variations):
    return [exp.copy(**changes) for changes in variations(exp).values()]


@pytest.mark.parametrize("width", [12, None])
def test_ghosts(exp, width):
    exp.medium = Medium(width, [Reflector([(-4, 2.5), (4, 2.5)], speed=0.4, thickness=0.13)])
    own, back, scan, rtm = (quality.ghost_level(shown(exp, method), exp.medium.reflectors[0]) for method in claims.FOUR)
    assert max(own, back) <= 0.3 * rtm < scan
    assert rtm > 0.2


def test_the_internal_wave_shows_the_oblique_reflector_best(exp):
    top, oblique = exp.medium.reflectors
    own, back, *others = (quality.visibility(shown(exp, method), oblique, top) for method in claims.FOUR)
    assert own > max(2 * back, *others)


def test_resolution_of_the_ideal_image_and_of_backprojection(exp):
    exp.medium = Medium(12, [Reflector([POINT])])
    ideal, own, back = (quality.widths(shown(exp, m, True), POINT) for m in ("ideal", "internal", "backprojection"))
    assert ideal.range < own.range
    assert own.cross_range < back.cross_range


def test_only_the_top_of_a_vertical_reflector_shows(exp):
    exp.medium = Medium(12, [Reflector([(0, 3), (0, 6)])])
    assert quality.visibility(shown(exp), Reflector([(0, 4.5)]), Reflector([(0, 3)])) < 0.5


def test_aperture(exp):
    arrays = varied(exp, paper.apertures)
    assert {e.aperture / (e.m - 1) for e in arrays} == {0.625}
    assert (np.diff([quality.correlation(shown(e), shown(exp)) for e in arrays]) > 0.05).all()
    assert (np.diff([quality.widths(e.point_spread(POINT), POINT).cross_range for e in arrays]) < -0.05).all()


def test_tau(exp):
    coarse, medium, fine = varied(exp, paper.taus)
    alike = [quality.correlation(shown(e), shown(exp)) for e in (coarse, medium, fine)]
    assert alike[0] < alike[1] < 0.9 < 0.99 < alike[2]
    assert quality.concentration(coarse.point_spread(POINT), POINT) < quality.concentration(
        exp.point_spread(POINT), POINT
    )
    assert quality.rank_share(fine.eigenvalues()) < quality.rank_share(exp.eigenvalues())


def test_sensor_count(exp):
    arrays = varied(exp, paper.sensor_counts)
    alike = [quality.correlation(shown(e), shown(exp)) for e in arrays]
    assert alike[0] < alike[1] < 0.9 < 0.95 < alike[2]
    assert (np.diff([quality.concentration(e.point_spread(POINT), POINT) for e in arrays]) > 0.05).all()
    assert quality.rank_share(arrays[-1].eigenvalues()) < quality.rank_share(exp.eigenvalues())


def test_wrong_kinematics_spoil_the_focus(exp):
    wrong = exp.copy(reference=Medium(12, host=1.1))
    assert quality.concentration(wrong.point_spread(POINT), POINT) < quality.concentration(
        exp.point_spread(POINT), POINT
    )


def test_a_smooth_host_is_imaged_in_place_only_if_it_is_known(exp):
    exp.medium = Medium(12, [Reflector([(-3, 5), (3, 5)], speed=0.5, thickness=0.1)], host=lambda x, z: 1 + 0.06 * z)
    energies = [quality.envelope(shown(e)).sel(x=0) ** 2 for e in (exp, exp.copy(reference=Medium(12)))]
    known, unknown = (float(energy.z.weighted(energy).mean()) for energy in energies)
    assert abs(known - 5) < 0.5
    assert unknown == pytest.approx(np.log(1 + 0.06 * known) / 0.06, abs=0.25)  # the travel time


def test_focusing_between_the_nearby_pair():
    """The middle of the paper's scene. Elsewhere the ROM control is not always ahead of the reference's."""
    medium, point = Medium(16, Experiment.preset("waveguide").medium.reflectors[:3]), claims.PROBE
    exp = Experiment(medium=medium, aperture=15, m=25, duration=24)
    reference, rom, ideal = (quality.focus_quality(exp.focus(point, c), point) for c in ("reference", "rom", "ideal"))
    assert reference < rom < ideal


@pytest.mark.parametrize("seed", range(3))
def test_noise(exp, seed):
    exp.tau = paper.NOISY_TAU

    def likeness(method, **changes):
        return quality.correlation(
            shown(exp.copy(noise_level=0.2, seed=seed, **changes), method, True), shown(exp, method, True)
        )

    plain = likeness("internal", **paper.PLAIN)
    assert plain > 2 * likeness("backprojection", **paper.PLAIN)
    assert likeness("internal") > max(plain, 0.65)
    assert likeness("internal", noise_scale="echo") > 0.9
