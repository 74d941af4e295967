"""The measures of quality, on fields whose values are known in closed form."""

import numpy as np
import pytest
import xarray as xr
from recordings import layered

from romlab import Experiment, Medium, Recording, Reflector, Region, in_si, quality, range_derivative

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


def test_contrast_is_the_ratio_of_a_reflectors_mark_to_the_brightest_false_one():
    z, x = np.arange(0, 12, 1 / 16), np.arange(-3, 3, 1 / 8)
    marks = sum(size * np.exp(-(((z - at) / 0.5) ** 2)) for at, size in ((3, 1), (6, 0.1), (9, 0.2)))
    image = xr.DataArray((marks * np.cos(4 * np.pi * z))[:, None] + 0 * x, {"z": z, "x": x})
    medium = Medium(None, [Reflector([(-3, depth), (3, depth)]) for depth in (3, 9)])
    in_metres = image.assign_coords(z=150 * z, x=150 * x).assign_attrs(wavelength=150)
    for each in (image, image.T, in_metres):
        found = [quality.contrast(each, reflector, medium) for reflector in medium.reflectors]
        assert found == pytest.approx(20 * np.log10([10, 2]), abs=0.1)
    with pytest.raises(ValueError, match="one of its reflectors"):
        quality.contrast(image, Reflector([(0, 6)]), medium)
    with pytest.raises(ValueError, match="does not reach"):
        quality.contrast(image.sel(z=slice(7)), medium.reflectors[1], medium)


def test_a_deep_reflectors_contrast_grows_with_the_aperture():
    plate, deep = Reflector([(-3, 2.5), (3, 2.5)], 0.45, 0.13), Reflector([(1, 7.5), (2.5, 7.5)], 0.6, 0.13)
    exp = Experiment(medium=Medium(None, [plate, deep]), duration=24, region=Region((-6, 6), (1, 9.5)), mesh=1 / 12)
    images = (exp.copy(aperture=a, m=m).image(subtract_reference=True, gate=True) for a, m in ((1.25, 3), (10, 17)))
    short, long = (quality.contrast(range_derivative(image), deep, exp.medium) for image in images)
    assert short < 0
    assert long > 6


def test_the_measures_can_be_imported_by_name():
    from romlab.quality import contrast, envelope

    assert (contrast, envelope) == (quality.contrast, quality.envelope)


def in_metres(field, wavelength):
    axes = {axis: (axis, field[axis].values, {"units": "wavelengths"}) for axis in ("z", "x")}
    return in_si(field.assign_coords(axes).assign_attrs(si_wavelength=wavelength, si_period=1.0))


@pytest.mark.parametrize("wavelength", [0.0013, 150.0])
def test_the_measures_are_right_in_metres(wavelength):
    point = wavelength * np.array([1, 5])
    peak = in_metres(packet(5) * np.exp(-((X - 1) ** 2) / (2 * 0.7**2)), wavelength)
    widths = wavelength * np.sqrt(8 * np.log(2)) * np.array([0.4, 0.7])
    assert quality.widths(peak, point + 0.3 * wavelength) == pytest.approx(widths, rel=0.01)

    bell = in_metres(np.exp(-((Z - 5) ** 2 + (X - 1) ** 2) / 2), wavelength)
    assert quality.concentration(bell, point) == pytest.approx(1 - np.exp(-1), rel=0.01)
    assert quality.concentration(bell, point, 2 * wavelength) == pytest.approx(1 - np.exp(-4), rel=0.01)
    spot, around = (1 - np.exp(-0.25)) / 0.25, (np.exp(-0.25) - np.exp(-9)) / 8.75
    assert quality.focus_quality(bell, point) == pytest.approx(spot / around, rel=0.02)

    upper, lower = (Reflector([(-2, z), (2, z)]) for z in (3, 6))
    image = in_metres(packet(3) + 0.2 * packet(6) + 0 * X, wavelength)
    assert quality.ghost_level(image, upper) == pytest.approx(0.2)
    assert quality.visibility(image, lower, upper) == pytest.approx(0.2, rel=1e-3)
    assert quality.separation(image, upper, lower) > 0.99
    assert quality.separation(in_metres(packet(4.5, 2) + 0 * X, wavelength), upper, lower) < 0.01


def test_an_unknown_wavelength_is_warned_of_and_mixed_units_are_refused():
    image = in_metres(packet(5) * np.cos(X), 2.0)
    with pytest.warns(UserWarning, match="lacks the attribute wavelength"):
        quality.envelope(image.drop_attrs(deep=False))
    with pytest.raises(ValueError, match="in one unit"):
        quality.correlation(image, image.assign_coords(z=("z", Z.values, {"units": "wavelengths"})))


def test_a_reflector_is_placed_on_a_recordings_own_axes():
    traces, settings = layered([(4, 0.3)], "Gaussian", rate=10, end=20)
    recording = Recording(traces, **settings | {"positions": settings["positions"] + 0.05})
    centred = recording.experiment().image("tfm")
    for image, middle in ((centred, 0), (in_si(centred), 0), (recording.image("tfm"), 0.05 / recording.wavelength)):
        plate, nothing = (Reflector([(middle - 2, depth), (middle + 2, depth)]) for depth in (4, 6))
        assert quality.visibility(image, nothing, plate) < 0.1
        assert quality.contrast(image, plate, Medium(reflectors=[plate])) > 3


@pytest.mark.parametrize("wavelength", [0.001, 0.6, 1.5, 100])
def test_a_recordings_image_is_measured_alike_in_metres_and_converted_by_hand(wavelength):
    image = (packet(3) + 0.2 * packet(6) + 0 * X).interp(z=np.arange(8, 64) / 8)
    metres = in_metres(image, wavelength).assign_attrs(recording="scan")
    by_hand = metres.assign_coords(x=metres.x / wavelength, z=metres.z / wavelength)
    for each in (metres, by_hand):
        assert quality.ghost_level(each, Reflector([(-2, 3), (2, 3)])) == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize("measure", [quality.widths, quality.concentration, quality.focus_quality])
def test_a_point_far_from_all_pixels_is_refused(measure):
    with pytest.raises(ValueError, match=r"no pixels at \(0, 750\).* x from -6 to 6"):
        measure(packet(5) * np.cos(X), (0, 750))


def test_separation_refuses_reflectors_beside_the_image():
    with pytest.raises(ValueError, match="no pixels at x = 22"):
        quality.separation(packet(5) + 0 * X, *(Reflector([(20, z), (24, z)]) for z in (3, 6)))
