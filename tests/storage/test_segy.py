"""SEG-Y files, written byte by byte from the standard, and by segyio where it can."""

import numpy as np
import pytest
import segyio
from segy_files import TRACES, segy_bytes, spread

from romlab import read_recording, read_speed_map

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

REVISION_2 = {3501: ("B", 2)}


@pytest.fixture
def read(tmp_path):
    def read_(content, **keywords):
        (tmp_path / "line.sgy").write_bytes(content)
        return read_recording(tmp_path / "line.sgy", **{"speed": 1500, "frequency": 30} | keywords)

    return read_


def stanza(words, code="ascii"):
    return words.ljust(3200).encode(code)


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize(
    "options",
    [
        *({"code": code} for code in (2, 3, 6, 7, 8, 9)),
        {"binary": {3505: ("h", 2)}, "extended": 2 * stanza("notes")},
        {"binary": {3505: ("h", 77), 3507: ("I", 5)}},  # revision 0 may have anything there
        {"binary": {3501: ("B", 1), 3505: ("h", -1)}, "extended": stanza("a") + stanza("((SEG: EndText))")},
        {"binary": {3501: ("B", 1), 3505: ("h", -1)}, "extended": stanza("((SEG: EndText))", "cp037")},
        {"binary": REVISION_2 | {3521: ("Q", 3700)}, "extended": bytes(100)},
        {"binary": REVISION_2 | {3529: ("i", 2)}, "trailer": 2 * stanza("((notes))")},
        {"binary": REVISION_2 | {3529: ("i", -1), 3513: ("Q", 36)}, "trailer": stanza("notes")},
        {"binary": REVISION_2 | {3529: ("i", -1)}, "trailer": 3 * stanza("((notes))")},
        {"binary": REVISION_2 | {3507: ("I", 1), 3221: ("H", 0), 3269: ("I", 50), 3503: ("H", 1)}, "extra": bytes(240)},
    ],
)
def test_all_that_the_standard_allows(read, order, options):
    assert np.array_equal(read(segy_bytes(spread(), order=order, **options)).traces, TRACES)


@pytest.mark.filterwarnings("ignore:Implicit conversion")
@pytest.mark.parametrize("code", [1, 2, 3, 5, 11, 16])
def test_samples_agree_with_segyio(tmp_path, code):
    segyio.tools.from_array2D(path := tmp_path / "model.sgy", np.ones((7, 9), "f4"), format=code)
    with segyio.open(path, "r+", ignore_geometry=True) as segy:
        for index, trace in enumerate(np.random.default_rng(code).uniform(1, 255, (7, 9))):
            segy.trace[index] = trace.astype(segy.dtype)
        expected = segy.trace.raw[:].T
    assert np.array_equal(read_speed_map(path), expected)


@pytest.mark.parametrize(
    ("header", "binary", "first", "step"),
    [
        ({109: ("h", 125), 215: ("h", -10)}, {}, 0.0125, 0.004),
        ({109: ("h", -2), 215: ("h", 10)}, {}, -0.02, 0.004),
        ({}, {3217: ("H", 40000)}, 0, 0.04),
        ({117: ("H", 50000)}, {3217: ("H", 0)}, 0, 0.05),
        ({}, REVISION_2 | {3273: ("d", 4166.5)}, 0, 0.0041665),
    ],
)
def test_times(read, header, binary, first, step):
    recording = read(segy_bytes(spread(header=header), binary=binary), frequency=0.2 / step)
    assert recording.time == pytest.approx(first + step * np.arange(50))


def test_weights(read):
    rows = [(header | {169: ("h", n % 5)}, trace * 2 ** (n % 5)) for n, (header, trace) in enumerate(spread())]
    assert np.array_equal(read(segy_bytes(rows, 3)).traces, TRACES)


def test_dead_and_auxiliary_traces_are_left_out(read):
    rows = spread()
    rows[1] = rows[1][0] | {29: ("h", 2)}, np.full(50, 99)
    rows += [(rows[0][0] | {29: ("h", 4)}, np.full(20, 99)), ({29: ("h", 6)}, np.full(70, 99))]
    with pytest.warns(UserWarning, match="1 traces as dead and 2 as auxiliary"):
        traces = read(segy_bytes(rows)).traces
    assert np.argwhere((traces != TRACES).any(axis=0)).tolist() == [[1, 0]]
    assert not traces[:, 1, 0].any()


def test_components_are_not_mixed(read):
    content = segy_bytes(spread(-TRACES, {29: ("h", 14)}) + spread(TRACES, {29: ("h", 12)}))
    with pytest.raises(ValueError, match=r"'vertical', 'in-line'. Choose one with component"):
        read(content)
    assert np.array_equal(read(content, component="vertical").traces, TRACES)


@pytest.mark.parametrize("jitter", [1, -1])
def test_a_north_south_line_runs_northwards(read, jitter):
    recording = read(segy_bytes(spread(header={71: ("h", -10)}, place=lambda n: (jitter * (n == 5), 200 * n))))
    assert np.array_equal(recording.traces, TRACES)
    assert recording.positions == pytest.approx(20 * np.arange(6), abs=0.01)


@pytest.mark.parametrize(
    ("unit", "scalar", "place", "pitch"),
    [  # At 60° north a degree is 55,800 m of longitude and 111,412 m of latitude.
        (2, -100, lambda n: (3_600_000 + 100 * n, 21_600_000), 55_800 / 3600),
        (3, -10_000, lambda n: (100_000, 600_000 + 2 * n), 111_412 * 2e-4),
        (4, 1, lambda n: ([95_958, 95_959, 100_000, 100_001, 100_002, 100_003][n], 600_000), 55_800 / 3600),
    ],
)
def test_geographic_coordinates_become_metres(read, unit, scalar, place, pitch):
    with pytest.warns(UserWarning, match="geographic"):
        recording = read(segy_bytes(spread(header={89: ("h", unit), 71: ("h", scalar)}, place=place)))
    assert recording.positions == pytest.approx(pitch * np.arange(6), rel=1e-4)


def test_uneven_ground_is_told(read):
    rows = [(header | {41: ("i", 40 * (n % 6)), 69: ("h", -10)}, trace) for n, (header, trace) in enumerate(spread())]
    with pytest.warns(UserWarning, match="elevations that differ by 20 m, or 0.4 wavelengths"):
        read(segy_bytes(rows))


def test_an_obsolete_sample_format_is_named(read):
    with pytest.raises(ValueError, match="sample format 4"):
        read(segy_bytes(spread(), 4))
