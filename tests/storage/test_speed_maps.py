"""Speed maps as lists of points, flat lists, numbered tables and drawings."""

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from romlab import Experiment, read_speed_map

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPEEDS = np.array([[1500, 1510, 1520, 1490], [1600, 900, 1620, 1650], [1700, 1710, 1705, 1800.0]])
MAP = xr.DataArray(SPEEDS, {"z": [0, 10, 20], "x": [100, 110, 120, 130]})
POINTS = [(x, z, MAP.sel(x=x, z=z).item()) for x in MAP.x.values for z in MAP.z.values]


def lines(rows, between=","):
    return "".join(between.join(f"{value:g}" for value in row) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read_(text, name="map.csv", **keywords):
        (tmp_path / name).write_text(text)
        return read_speed_map(tmp_path / name, **keywords)

    return read_


@pytest.mark.parametrize(
    "text",
    [
        "x,z,vp\n" + lines(POINTS[::-1]),
        'A title\n\n"Depth (m)";"X [m]";"Velocity (m/s)"\n' + lines([(z, x, v) for x, z, v in POINTS], ";"),
        ",x_m,y_m,z_m,vp,rho\n" + lines([(n, x, 7, z, v, 2) for n, (x, z, v) in enumerate(POINTS)]),
        "Depth z,x position,vp,note\nm,m,m/s,-\n" + lines([(z, x, v) for x, z, v in POINTS]).replace("\n", ",ok\n"),
        "# x z c\n" + "\n".join(lines(POINTS[n : n + 3], " ") for n in range(0, 12, 3)),
    ],
)
def test_columns_become_a_grid(read, text):
    xr.testing.assert_equal(read(text), MAP)


def test_columns_without_a_heading_are_told_or_named(read):
    with pytest.warns(UserWarning, match="taken for x, z and speed"):
        xr.testing.assert_equal(read(lines(POINTS)), MAP)
    xr.testing.assert_equal(read(lines([point[::-1] for point in POINTS]), columns=("speed", "z", "x")), MAP)


def test_a_headings_units_reach_a_model(tmp_path):
    (tmp_path / "a.csv").write_text("x (km),z (km),v\n" + lines([(x / 100, z / 50, v) for x, z, v in POINTS]))
    exp = Experiment.from_model(tmp_path / "a.csv", frequency=20)
    assert exp.aperture * exp.scale.wavelength == pytest.approx(300)


@pytest.mark.parametrize(
    "rows",
    [
        [[1, 2, 3, 4], *SPEEDS],
        [[1000, 2000, 3000, 4000], *SPEEDS],
        [[n + 1, *row] for n, row in enumerate(SPEEDS)],
        [[0, 1, 2, 3, 4], *([n + 1, *row] for n, row in enumerate(SPEEDS))],
    ],
)
def test_numbers_of_rows_and_columns_are_no_speeds(read, rows):
    with pytest.warns(UserWarning, match="taken for labels"):
        assert np.array_equal(read(lines(rows)), SPEEDS)


def test_a_gradient_is_not_taken_for_labels(read):
    gradient = 1 + np.add.outer(np.arange(4), np.arange(5))
    assert np.array_equal(read(lines(gradient)), gradient)


@pytest.mark.parametrize("between", ["\n", ",,,\n", "density\n", "\n# vs\n"])
def test_two_tables_are_not_stacked(read, between):
    text = lines(SPEEDS) + between + lines(SPEEDS / 2)
    with pytest.raises(ValueError, match=r"2 tables.*table=1"):
        read(text)
    assert np.array_equal(read(text, table=2), SPEEDS / 2)


def test_a_stray_gap_is_told(read):
    with pytest.warns(UserWarning, match="across a gap before line 5"):
        assert read(lines(SPEEDS) + "\n" + lines(SPEEDS[:2])).shape == (5, 4)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,z,v\n" + lines(POINTS[1:]), "do not fill a grid"),
        ("x,z,v\n" + lines(POINTS + POINTS), "once each"),
        ("x,z,a,b\n" + lines([(*point, 1) for point in POINTS]), "a, b. Name the speeds' with variable"),
        (lines([(*point, 1000) for point in POINTS]), "Name all 4 with columns"),
    ],
)
def test_doubtful_columns_are_refused(read, text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npy", lambda path, flat: np.save(path, flat[:, None])),
        ("a.npz", lambda path, flat: np.savez(path, vp=flat, dx=10)),
        ("a.txt", np.savetxt),
        ("a.mat", lambda path, flat: np.savetxt(path, flat[None])),
        ("a.bin", lambda path, flat: flat.astype("f4").tofile(path)),
    ],
)
def test_a_flat_list_asks_for_its_shape(tmp_path, name, write):
    write(tmp_path / name, SPEEDS.T.ravel())
    with pytest.raises(ValueError, match=r"flat list.*shape=\(depths, places\)"):
        read_speed_map(tmp_path / name)
    assert np.array_equal(read_speed_map(tmp_path / name, shape=(3, 4)), SPEEDS)


SHADES = np.kron([[1, 0, 0.5], [0.25, 1, 1]], np.ones((8, 8)))
GREYS = np.uint8(np.round(255 * SHADES))


def turned(path):
    (exif := Image.Exif())[0x0112] = 6  # a viewer turns it clockwise
    Image.fromarray(np.rot90(GREYS)).save(path, exif=exif, quality=100)


@pytest.mark.parametrize(
    ("name", "write", "error"),
    [
        ("a.png", lambda path: Image.fromarray(GREYS).convert("P").save(path), 2e-3),
        ("a.png", lambda path: Image.fromarray(np.dstack([0 * GREYS] * 3 + [255 - GREYS])).save(path), 2e-3),
        ("a.png", lambda path: Image.fromarray(np.uint16(np.round(65535 * SHADES))).save(path), 1e-5),
        ("a.JPG", turned, 5e-3),
    ],
)
def test_a_picture_lies_between_two_speeds(tmp_path, name, write, error):
    write(tmp_path / name)
    with pytest.raises(ValueError, match=r"picture. Give the speeds of black and of white"):
        read_speed_map(tmp_path / name)
    assert read_speed_map(tmp_path / name, speeds=(0.6, 1)) == pytest.approx(0.6 + 0.4 * SHADES, abs=error)
