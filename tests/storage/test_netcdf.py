"""Maps and recordings in netCDF and HDF5 files, whose attributes pack them, mark their gaps and give their units."""

import h5py
import numpy as np
import pytest
import xarray as xr
from small_recording import SETTINGS, TRACES

from romlab import read_recording, read_speed_map

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPEEDS = 1500 + 600.0 * np.arange(6)[:, None] + 7 * np.arange(6)  # square, so that no size tells the order of the axes
MAP = xr.DataArray(SPEEDS, {"z": 10.0 * np.arange(6), "x": 100 + 25.0 * np.arange(6)}, name="vp")
PACKED = {"dtype": "int16", "scale_factor": 0.1, "add_offset": 3000.0, "_FillValue": -32768}


@pytest.fixture(params=["h5netcdf", "scipy"])
def save(request, tmp_path):
    def save_(data, name="a.nc", **keywords):
        data.to_netcdf(tmp_path / name, engine=request.param, **keywords)
        return tmp_path / name

    return save_


@pytest.mark.parametrize("name", ["a.nc", "a.nc4", "a.h5", "a.grd", "a"])
def test_speeds_and_coordinates_are_unpacked(save, name):
    encoding = {"vp": PACKED, "x": {"dtype": "int16", "scale_factor": 25.0, "add_offset": 100.0, "_FillValue": -1}}
    xr.testing.assert_allclose(read_speed_map(save(MAP, name, encoding=encoding)), MAP)


def test_signed_integers_that_stand_for_unsigned_ones(save):
    stored = MAP.copy(data=(10 * SPEEDS).astype("u2").view("i2")).assign_attrs(_Unsigned="true", scale_factor=0.1)
    stored.attrs["valid_range"] = np.array([1, 65000], "u2").view("i2")
    xr.testing.assert_allclose(read_speed_map(save(stored)), MAP)


@pytest.mark.parametrize(("dtype", "low", "high"), [("i2", -32767, 32767), ("i2", -32767, 0)])
def test_integers_may_reach_the_default_fill_value(save, dtype, low, high):
    scale = np.ptp(SPEEDS) / (high - low)
    stored = MAP.copy(data=np.round((SPEEDS - 1500) / scale + low).astype(dtype))
    found = read_speed_map(save(stored.assign_attrs(scale_factor=scale, add_offset=1500 - low * scale)))
    xr.testing.assert_allclose(found, MAP, atol=0.1)


@pytest.mark.parametrize(
    ("dtype", "value", "attributes"),
    [
        ("i2", 32767, {"_FillValue": np.int16(32767), "scale_factor": 0.5}),
        ("i2", -1, {"_FillValue": np.int16(-1), "_Unsigned": "true"}),
        ("i2", -32767, {"scale_factor": 0.01, "add_offset": 3000.0}),
        ("i2", 19998, {"missing_value": 9999.0, "scale_factor": 0.5}),
        ("f4", 9999.9, {"missing_value": 9999.9}),
        ("f4", 8888, {"missing_value": [9999, 8888]}),
        ("f4", 9.969209968386869e36, {}),
        ("f8", np.nan, {}),
        ("f8", 9000, {"valid_range": [1000.0, 8000.0]}),
    ],
)
def test_a_fill_value_is_never_a_speed(save, dtype, value, attributes):
    stored = MAP.astype(dtype).assign_attrs(attributes)
    stored[2, 3] = value
    path = save(stored, encoding={} if "_FillValue" in attributes else {"vp": {"_FillValue": None}})
    with pytest.raises(ValueError, match=r"vp has no value in 1 of its 36 samples.*\(2, 3\).*fill value"):
        read_speed_map(path)


@pytest.mark.parametrize(
    "stored",
    [
        MAP.T,
        MAP[::-1, ::-1],
        MAP.rename(z="depth", x="distance").T[::-1],
        MAP.rename(z="Depth", x="range").T,
        MAP.rename(z="y").T,
        MAP.rename(x="y").T,
        MAP.rename(z="y").rename("z"),
        MAP.assign_coords(z=("z", -MAP.z.values, {"positive": "UP"})),
        MAP.assign_coords(z=-MAP.z).rename(z="elevation").T,
        MAP.assign_coords(z=MAP.z.assign_attrs(axis="Z"), x=MAP.x.assign_attrs(units="m")).rename(z="a", x="b").T,
        MAP.expand_dims("time").T,
        xr.DataArray(SPEEDS.T, {"depth": ("k", MAP.z.values), "x": ("i", MAP.x.values)}, ("i", "k"), "vp"),
        xr.Dataset({"vp": MAP.T, "elevation": ("x", np.arange(6.0)), "rho": MAP.where(MAP > 2000)}),
        xr.Dataset({"model": MAP, "edges": (("x", "end"), np.ones((6, 2)))}, {"x": MAP.x.assign_attrs(bounds="edges")}),
    ],
)
def test_the_depth_is_found_whatever_the_order_and_the_names(save, stored):
    xr.testing.assert_equal(read_speed_map(save(stored)), MAP)


def test_dimensions_without_coordinates_give_a_plain_array(save):
    found = read_speed_map(save(MAP.T.drop_vars(["x", "z"])))
    assert isinstance(found, np.ndarray)
    assert np.array_equal(found, SPEEDS)
    with pytest.warns(UserWarning, match="only one of the coordinates"):
        assert np.array_equal(read_speed_map(save(MAP.rename(x="cdp").T[:, ::-1])), SPEEDS)


def test_a_group_uses_its_parents_coordinates(tmp_path):
    tree = xr.DataTree.from_dict(
        {"/": MAP.coords.to_dataset(), "/true": MAP.T.to_dataset(), "/start": (2 * MAP).to_dataset()}
    )
    tree.to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf", encoding={"/true": {"vp": PACKED}})
    with pytest.raises(ValueError, match="several arrays"):
        read_speed_map(path)
    xr.testing.assert_allclose(read_speed_map(path, variable="/true/vp"), MAP)


def test_plain_hdf5_is_unpacked_too(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as root:
        root.create_dataset("vp", data=(2 * SPEEDS).astype(">u2")).attrs.update(scale_factor=[0.5], units=b"m/s")
        root.create_dataset("depth", data=MAP.z).attrs["units"] = np.bytes_("µm".encode("latin-1"))
        root.create_dataset("other", data=[1, 2]).attrs["scale_factor"] = "none"
        root["x"] = MAP.x
    xr.testing.assert_equal(found := read_speed_map(path), MAP)
    assert (found.units, found.z.units) == ("m/s", "µm")


def test_records_that_were_never_written_are_refused(tmp_path):
    MAP.to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf", unlimited_dims=["z"])
    with h5py.File(path, "r+") as root:
        root["vp"].resize(5, axis=0)
    with pytest.raises(ValueError, match="written for 5 of the 6 values of z"):
        read_speed_map(path)


def test_sizes_count_unpacked(save):
    path = save(xr.DataArray(np.full((300, 300), 3000.0), dims=("z", "x"), name="vp"), encoding={"vp": PACKED})
    with pytest.raises(ValueError, match="size limit"):
        read_speed_map(path, max_bytes=400_000)


def test_a_truncated_file_is_explained(save):
    path = save(MAP)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated"):
        read_speed_map(path)


def test_other_files_are_not_followed(tmp_path):
    MAP.to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    MAP.coords.to_dataset().to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    with h5py.File(path, "r+") as root:
        root["vp"] = h5py.ExternalLink(tmp_path / "other.nc", "vp")
    with pytest.raises(ValueError, match="missing the field"):
        read_speed_map(path)
    SPEEDS.tofile(tmp_path / "raw")
    with h5py.File(path, "r+") as root:
        root.create_dataset("c", SPEEDS.shape, "f8", external=[(tmp_path / "raw", 0, SPEEDS.nbytes)])
    with pytest.raises(ValueError, match="in other files"):
        read_speed_map(path)


def scan(traces=TRACES):
    return xr.Dataset(
        {
            "traces": (("time", "receiver", "source"), traces),
            "positions": ("receiver", 1e3 * SETTINGS["positions"], {"units": "mm"}),
            "speed": ((), SETTINGS["speed"] / 1e3, {"units": "mm/us"}),
        },
        {"time": ("time", 1e6 * SETTINGS["time"], {"units": "microseconds"})},
        {"fc": SETTINGS["frequency"] / 1e6, "fc_units": "MHz"},
    )


def test_a_recording_is_unpacked_and_converted(save):
    time = {"dtype": "int32", "scale_factor": 1e-8, "add_offset": 1.0, "_FillValue": -1}
    recording = read_recording(
        save(scan(1.0 * TRACES), encoding={"traces": PACKED | {"add_offset": 9.0}, "time": time})
    )
    assert recording.traces == pytest.approx(TRACES, abs=1e-6)
    for name, value in SETTINGS.items():
        assert getattr(recording, name) == pytest.approx(value, rel=1e-6)


def test_a_step_in_time_has_a_unit_too(save):
    data = scan().drop_vars("time").assign(dt=((), 1e9 * np.diff(SETTINGS["time"])[0], {"units": "ns"}))
    recording = read_recording(save(data.assign(t0=((), 1e6 * SETTINGS["time"][0], {"units": "µs"}))))
    assert recording.time == pytest.approx(SETTINGS["time"], rel=1e-9)


def test_an_unknown_unit_of_a_recording_is_told(save):
    with pytest.warns(UserWarning, match="speed has the unit 'knots'.*m/s"):
        read_recording(save(scan().assign(speed=((), 5900, {"units": "knots"}))))


def test_fill_values_are_no_echoes(save):
    traces = 1.0 * TRACES
    traces[:, 1, 3] = np.nan
    with pytest.warns(UserWarning, match="1 traces of traces hold only fill values"):
        recording = read_recording(save(scan(traces), encoding={"traces": PACKED | {"add_offset": 9.0}}))
    assert recording.traces == pytest.approx(np.nan_to_num(traces), abs=1e-6)
    traces[5, 0, 0] = np.nan
    with pytest.raises(ValueError, match="fill value"):
        read_recording(save(scan(traces), encoding={"traces": PACKED | {"add_offset": 9.0}}))


def test_clipping_at_the_fill_value_is_kept(save):
    clipped = np.clip(1000.0 * TRACES, -32768, 32767).astype("i2")
    with pytest.warns(UserWarning, match="clipped samples"):
        recording = read_recording(save(scan(clipped), encoding={"traces": {"_FillValue": -32768}}))
    assert np.array_equal(recording.traces, clipped)
