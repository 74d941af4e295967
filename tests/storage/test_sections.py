"""Velocity models in SEG-Y files: their units, their coordinates, and cubes."""

import numpy as np
import pytest
from segy_files import segy_bytes
from speed_units import FOOT, in_si

from romlab import read_speed_map

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPEEDS = 1500 + 100.0 * np.arange(8)[:, None] + np.arange(60)
TRACE = np.arange(60)
INLINE, CROSSLINE = np.divmod(TRACE, 20)
IN_FEET = {3255: ("h", 2)}
SCRAMBLED = np.random.default_rng(0).integers(-(2**31), 2**31, (4, 60))


@pytest.fixture
def write(tmp_path):
    def write_(headers, speeds=SPEEDS, binary=None):
        words = [{byte: ("i", round(values[n])) for byte, values in headers.items()} for n in TRACE]
        (tmp_path / "a.sgy").write_bytes(segy_bytes(list(zip(words, speeds.T, strict=True)), binary=binary))
        return tmp_path / "a.sgy"

    return write_


def turned(along, across, byte=181):
    places = (along + 1j * across) * np.exp(0.5j) + 5e5 + 6e6j
    return {byte: places.real, byte + 4: places.imag}


def test_feet_are_converted_once_and_told(write):
    path = write({}, SPEEDS / FOOT, IN_FEET)
    with pytest.warns(UserWarning, match="taken to be in ft/s"):
        assert in_si(path, spacing=10)[0].values == pytest.approx(SPEEDS)
    assert in_si(path, spacing=10, unit="ft/s")[0].values == pytest.approx(SPEEDS)
    with pytest.warns(UserWarning, match='unit="m/s" is given'):
        assert in_si(path, spacing=10, unit="m/s")[0].values == pytest.approx(SPEEDS / FOOT)
    with pytest.warns(UserWarning, match="ft/s. They are returned unconverted"):
        assert read_speed_map(path) == pytest.approx(SPEEDS / FOOT)
    assert read_speed_map(path, unit=1500 / FOOT) == pytest.approx(SPEEDS / 1500)
    with pytest.warns(UserWarning, match="taken to be in m/s"):
        assert read_speed_map(path, unit=1500) == pytest.approx(SPEEDS / 1500)


@pytest.mark.parametrize("interval", [25, 25000])
def test_the_headers_give_the_spacing(write, interval):
    path = write({181: 1000 + 50 * TRACE}, SPEEDS / FOOT, IN_FEET | {3217: ("H", interval)})
    with pytest.warns(UserWarning, match="25 ft apart.*50 ft apart"):
        model, _ = in_si(path, unit="ft/s")
    assert model.z.values == pytest.approx(25 * FOOT * np.arange(8))
    assert model.x.values == pytest.approx(FOOT * (1000 + 50 * TRACE))
    true, host = in_si(path, path, spacing=(3, 50 * FOOT), unit="ft/s")
    assert (true.z[1], host.z[1], true.x[0], host.x[0]) == (3, 3, 0, 0)
    with pytest.warns(UserWarning, match="3950 ft, but spacing is given"):
        in_si(path, spacing=50, unit="ft/s")


@pytest.mark.parametrize(
    "headers",
    [
        {189: 100 + INLINE, 193: 7 + 2 * CROSSLINE},
        {189: TRACE % 2, 193: TRACE // 2},
        {9: INLINE, 21: CROSSLINE},
        {189: (TRACE + 5) // 20, 193: (TRACE + 5) % 20},
        {181: 25 * CROSSLINE, 185: 25 * INLINE},
        turned(25 * CROSSLINE, 400 * INLINE),
        turned(25 * (TRACE % 30), 25 * (TRACE // 30), byte=73),
        turned(25 * (TRACE % 2), 100 * (TRACE // 2)),
        turned(25 * np.where(INLINE % 2, 19 - CROSSLINE, CROSSLINE), 25 * INLINE),
    ],
)
def test_a_cube_is_refused(write, headers):
    with pytest.raises(ValueError, match=r"three-dimensional cube.*Take an inline"):
        read_speed_map(write(headers))


@pytest.mark.parametrize(
    "headers",
    [
        {189: TRACE, 193: 0 * TRACE},
        {189: TRACE, 193: TRACE},
        {189: TRACE // 2, 193: (TRACE + 1) // 2},
        {189: INLINE, 193: TRACE},
        {9: INLINE, 13: CROSSLINE, 21: TRACE},
        dict(zip((181, 185, 189, 193), SCRAMBLED, strict=True)),
        turned(25 * TRACE, 150 * np.sin(TRACE / 6)),
        turned(1.25 * TRACE, 0),
        {181: 25 * TRACE, 185: TRACE % 2},
        {byte: values * (TRACE != 30) for byte, values in turned(25 * TRACE, 0).items()},
    ],
)
def test_a_line_with_odd_headers_is_read(write, headers):
    found = read_speed_map(write(headers))
    assert isinstance(found, np.ndarray)
    assert np.array_equal(found, SPEEDS)


@pytest.mark.parametrize(
    "headers", [{193: CROSSLINE}, {189: INLINE}, {181: 25 * CROSSLINE}, {189: INLINE, 193: CROSSLINE, 181: 25 * TRACE}]
)
def test_what_may_be_a_cube_is_told(write, headers):
    with pytest.warns(UserWarning, match="cube.*read as one section"):
        assert np.array_equal(read_speed_map(write(headers)), SPEEDS)
