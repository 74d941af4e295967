"""The units that files and DataArrays state, on their way to an experiment."""

import numpy as np
import pytest
import xarray as xr
from speed_units import FOOT, in_si

from romlab import Experiment, Medium, read_speed_map
from romlab.storage import units

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPEEDS = 1500 + 200.0 * np.arange(8)[:, None] + np.arange(10)
MODEL = xr.DataArray(SPEEDS, {"z": 100.0 * np.arange(8), "x": 200.0 * np.arange(10)}, name="vp")


def stated(speed=("m/s", 1), x=("m", 1), z=("m", 1), **vertical):
    """The model in other units, each given with its size."""
    axes = {
        "z": ("z", MODEL.z.values / z[1], {"units": z[0]} | vertical),
        "x": ("x", MODEL.x.values / x[1], {"units": x[0]}),
    }
    return xr.DataArray(SPEEDS / speed[1], axes, ("z", "x"), "vp", {"units": speed[0]})


def assert_model(*found):
    for model in found:
        xr.testing.assert_allclose(model, MODEL, rtol=1e-5)


@pytest.mark.parametrize(
    ("quantity", "size", "spellings"),
    [
        ("length", 1, ["m", "Meters", "metre", "m below sea level", "[m]"]),
        ("length", 1e3, ["KM", "kilometres", "Kilometer", "1000 m"]),
        ("length", FOOT, ["ft", "Feet", "foot", "international_feet"]),
        ("length", 1200 / 3937, ["US_survey_foot", "ftUS"]),
        ("length", None, ["m/s", "m s-1", "m2", "furlong", "s", "degrees_east", "nautical miles", "m x 1000"]),
        ("speed", 1, ["m/s", "m s**-1", "m.s^-1", "ms-1", "m·s⁻¹", "M/SEC", "meters per second", "m s^{-1}"]),
        ("speed", 1e3, ["km s-1", "km / s", "kms-1", "kilometres/second", "mm/µs", "m/ms"]),
        ("speed", FOOT, ["ft/s", "feet per second", "ft s-1", "fps"]),
        ("speed", None, ["m", "s/m", "us/ft", "m s-2", "m/s2"]),
        ("time", 1e-6, ["us", "µs", "μs", "microseconds"]),
        ("frequency", 1e6, ["MHz", "MS/s", "1/us"]),
    ],
)
def test_spellings(quantity, size, spellings):
    assert [units.size(unit, quantity) for unit in spellings] == pytest.approx([size] * len(spellings))


@pytest.mark.parametrize(
    "model",
    [
        stated(("km s-1", 1e3), ("Kilometres", 1e3), ("cm", 0.01)),
        stated(("ft/s", FOOT), ("feet", FOOT), ("mm", 1e-3)).T,
        stated(z=("km", -1e3), positive="up"),
        stated(("km/s", 1e3), z=("ft", FOOT)).rename(z="depth", x="distance").T,
    ],
)
def test_stated_units_are_honoured(tmp_path, model):
    model.to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    for source in (model, path, read_speed_map(path)):
        assert_model(*in_si(source, source), *in_si(MODEL, source), *in_si(source, stated()))
    exp = Experiment.from_model(path, frequency=5)
    assert exp.aperture * exp.scale.wavelength == pytest.approx(1800)


def test_a_given_unit_is_applied_once():
    assert_model(*in_si(stated(("km s-1", 1e3)), MODEL / 1e3, unit="km/s"))
    assert_model(in_si(SPEEDS / FOOT, spacing=(100, 200), unit="ft/s")[0])
    with pytest.warns(UserWarning, match='states the unit m/s, but unit="ft/s" is given'):
        assert_model(in_si(stated(("m/s", FOOT)), unit="ft/s")[0])
    with pytest.raises(ValueError, match="unit must be one of"):
        in_si(MODEL, 1500, unit="knots")


def test_a_unit_that_arithmetic_left_behind_is_told():
    with pytest.warns(UserWarning, match="in which no medium has its speeds"):
        assert_model(in_si(stated(("km/s", 1)))[0])


def test_a_host_without_a_unit_fits_the_model():
    assert in_si(stated(("km/s", 1e3)), 1500)[1] == 1500
    for speed, host, words in [
        (("km/s", 1e3), 1.5, "km/s"),
        (("ft/s", FOOT), 1500 / FOOT, "ft/s"),
        (("ft/s", FOOT), 1500, "m/s"),
    ]:
        with pytest.warns(UserWarning, match=f"host states no unit. It is taken to be in {words}"):
            assert in_si(stated(speed), host)[1] == pytest.approx(1500)


def test_doubtful_units_are_told_or_refused():
    for model in (stated(x=("furlong", 1)), stated(speed=("furlong", 1))):
        with pytest.warns(UserWarning, match="'furlong', which romlab does not know"):
            assert_model(in_si(model)[0])
    with pytest.warns(UserWarning, match="states no unit for z"):
        assert_model(in_si(stated(x=("km", 1e3), z=("", 1)))[0])
    for model in (stated(x=("degrees_east", 1)), stated(z=("ms", 1)).rename(z="time")):
        with pytest.raises(ValueError, match="no length"):
            in_si(model)
    with pytest.raises(ValueError, match="nan"):
        in_si(np.ma.masked_greater(SPEEDS, 2900), spacing=100)


def test_spacing_replaces_coordinates():
    model = stated(x=("km", 1e3)).rename(z="depth", x="distance")
    assert_model(*in_si(model, model, spacing=(100, 200)))
    with pytest.warns(UserWarning, match="x from 0 to 1.8 km, but spacing is given"):
        assert in_si(model, spacing=100)[0].x[-1] == 900


def test_relative_speeds_have_no_unit(tmp_path):
    stated(("km/s", 1e3)).to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    found = read_speed_map(path, unit=1.5)
    assert (found.values, found.attrs) == (pytest.approx(SPEEDS / 1500), {})
    with pytest.warns(UserWarning, match="unit=1500 is taken to be in m/s"):
        xr.testing.assert_allclose(read_speed_map(path, unit=1500), found)
    assert_model(in_si(read_speed_map(path, unit=1e-3))[0])


def test_a_medium_says_that_it_converts_nothing(tmp_path):
    small = stated(x=("km", 1e3), z=("km", 100)) / 1500
    with pytest.warns(UserWarning, match="states the unit km, which is not converted"):
        assert Medium(4, speed=small) == Medium(4, speed=small.drop_attrs())
    with pytest.warns(UserWarning, match="in km/s, but Medium takes them as relative"):
        Medium(4, speed=stated(("km/s", 1e3), ("", 1e3), ("", 100)))
    stated().rename(z="depth", x="distance").to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    with pytest.warns(UserWarning, match="laid out as a plain array"):
        assert Medium(4, speed=read_speed_map(path, unit=1500)) == Medium(4, speed=SPEEDS / 1500)
    upward = small.assign_coords(z=("z", -small.z.values, {"positive": "up"}), x=small.x.values)
    assert Medium(4, speed=upward) == Medium(4, speed=small.drop_attrs())


def points(between=",", up=1):
    rows = [(x / 1e3, up * z / FOOT, MODEL.sel(x=x, z=z).item() / 1e3) for x in MODEL.x.values for z in MODEL.z.values]
    return "".join(between.join(f"{value:.10g}" for value in row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        "x (km), depth (ft), vp (km/s)\n" + points(),
        "# Distance [Kilometres] Depth [ft, below datum] Vp [km s-1]\n" + points(" "),
        "x_km;z_ft;vp_km_s\n" + points(";"),
        "x / km\tdepth in feet\tvelocity, km/s\n" + points("\t"),
        "x,z,vp\nkm,ft,km s-1\n" + points(),
        "x z vp\n(km) (ft) (km/s)\n" + points(" "),
        "x (km),elevation (ft),vp (km/s)\n" + points(up=-1),
    ],
)
def test_headings_give_units(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text)
    assert_model(in_si(path)[0], in_si(read_speed_map(path, columns=("x", "z", "speed")))[0])


@pytest.mark.parametrize(
    "heading", ["x (km),z (fathom),v (km/s)", "x,z,v\nkm,fathom,km/s", "x in km,z in fathom,v km/s"]
)
def test_an_unknown_unit_in_a_heading_is_told(tmp_path, heading):
    (path := tmp_path / "a.csv").write_text(f"{heading}\n{points()}")
    with pytest.warns(UserWarning, match="'fathom'"):
        in_si(path)


@pytest.mark.parametrize(
    ("title", "corner"), [("Velocity (ft/s)", "z\\x (km)"), ("# speeds in feet per second; coordinates are in km", "")]
)
def test_a_title_gives_units_and_that_is_told(tmp_path, title, corner):
    table = stated(("", FOOT), ("", 1e3), ("", 1e3)).to_pandas().rename_axis(corner)
    (path := tmp_path / "a.csv").write_text(f"{title}\n{table.to_csv()}")
    with pytest.warns(UserWarning, match="text above") as told:
        assert_model(in_si(path)[0])
    assert len(told) == 2
