import numpy as np
import pytest
import xarray as xr

from romlab import Reflector, quality

X, Z = (
    xr.DataArray(values, {name: values})
    for name, values in (("x", np.arange(-96, 97) / 16), ("z", np.arange(160) / 16))
)


def packet(z, deviation=0.4):
    return np.exp(-((Z - z) ** 2) / (2 * deviation**2)) * np.cos(4 * np.pi * (Z - z))


def test_widths_of_a_gaussian_packet():
    field = packet(5) * np.exp(-((X - 1) ** 2) / (2 * 0.7**2))
    assert quality.widths(field, (1.2, 5.3)) == pytest.approx(np.sqrt(8 * np.log(2)) * np.array([0.4, 0.7]), rel=0.01)
    assert np.isnan(quality.widths(packet(5) + 0 * X, (0, 5)).cross_range)


def test_concentration_and_focus_quality_of_a_gaussian():
    field = np.exp(-((Z - 5) ** 2 + X**2) / 2)
    assert quality.concentration(field, (0, 5)) == pytest.approx(1 - np.exp(-1), rel=0.01)
    spot, around = (1 - np.exp(-0.25)) / 0.25, (np.exp(-0.25) - np.exp(-9)) / 8.75
    assert quality.focus_quality(field, (0, 5)) == pytest.approx(spot / around, rel=0.02)


def test_ghost_level_visibility_and_separation():
    upper, lower = (Reflector([(-2, z), (2, z)]) for z in (3, 6))
    image = packet(3) + 0.2 * packet(6) + 0 * X
    assert quality.ghost_level(image, upper) == pytest.approx(0.2)
    assert quality.visibility(image, lower, upper) == pytest.approx(0.2, rel=1e-3)
    assert quality.separation(image, upper, lower) > 0.99
    assert quality.separation(packet(4.5, 2) + 0 * X, upper, lower) < 0.01
    with pytest.raises(ValueError, match="no pixels at z = 12"):
        quality.ghost_level(image, lower)


def test_correlation_ignores_gain_offset_and_the_shallows():
    image = packet(5) * np.cos(X)
    assert quality.correlation(3 * image + 1 + 9 * (Z < 2), image) == pytest.approx(1)
    assert quality.correlation(packet(5) * np.sin(X), image) == pytest.approx(0, abs=1e-9)
    assert np.isnan(quality.correlation(0 * image, image))


def test_rank_share():
    assert quality.rank_share(xr.DataArray([2, 1e-3, 1e-4, -1e-3])) == 0.5
