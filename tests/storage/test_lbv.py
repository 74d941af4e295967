"""The files of concrete scanners."""

import numpy as np
import pytest

from romlab import read_recording
from romlab.cli import main
from romlab.dashboards.recordings import Recordings
from romlab.runtime.notices import collected

HEADER = {"elements": 0, "pitch": 1, "rate": 2, "carrier": 3, "delay": 5, "speed": 6, "traces": 10, "samples": 11}
SOURCES, RECEIVERS = np.triu_indices(8, 1)


def scan(speed=2600, surface=1.0, depth=0.25):
    """Traces, shape (pair, time), of a slab under 8 elements that are 40 mm apart and 20 µs late."""
    offsets, times = 0.04 * (RECEIVERS - SOURCES)[:, None], 2e-6 * np.arange(200)

    def heard(distances):
        lag = 5e4 * (times - 20e-6 - distances / speed)
        return np.exp(-2 * lag**2) * np.cos(2 * np.pi * lag) / np.sqrt(distances)

    return np.round(300 * (surface * heard(offsets / 0.95) + heard(np.hypot(offsets, 2 * depth))))


def packed(data=None, **changes):
    values = {"elements": 8, "pitch": 40, "rate": 500, "carrier": 50, "delay": 20, "speed": 2600}
    header = np.zeros(32, "<i4")
    for name, value in (values | {"traces": 28, "samples": 200} | changes).items():
        header[HEADER[name]] = value
    return header.tobytes() + (scan() if data is None else data).astype(">i2").tobytes()


@pytest.fixture
def read(tmp_path):
    def read(content, **keywords):
        (tmp_path / "slab.LBV").write_bytes(content)
        with collected() as notices:
            return read_recording(tmp_path / "slab.LBV", **keywords), notices

    return read


def test_a_file_reads_back_without_a_warning(read):
    recording, notices = read(packed())
    assert not notices
    assert np.array_equal(recording.traces[:, RECEIVERS, SOURCES], scan().T)
    assert recording.time == pytest.approx(2e-6 * np.arange(200))
    assert np.diff(recording.positions) == pytest.approx(0.04)
    assert (recording.speed, recording.frequency, recording._stated_delay) == (2600, 5e4, 20e-6)


def test_keywords_override_the_header_and_supply_what_is_unset(read):
    keywords = {"speed": 2000, "frequency": 4e4, "pitch": 0.03, "sampling_rate": 1e6, "start": -5e-6}
    for content in (packed(), packed(speed=0, pitch=0, rate=0, carrier=0)):
        recording, notices = read(content, **keywords)
        assert (recording.speed, recording.frequency, notices) == (2000, 4e4, [])
        assert (np.ptp(recording.positions), recording.time[1]) == pytest.approx((0.21, -4e-6))
        assert recording._stated_delay == pytest.approx(15e-6)


@pytest.mark.parametrize(("stated", "true"), [(1000, 2300), (2000, 2900), (4200, 2500)])
def test_a_wrong_speed_is_told_with_the_measured_one_and_kept(read, stated, true):
    recording, (notice,) = read(packed(scan(true), speed=stated))
    assert recording.speed == stated
    assert float(notice.split("Give speed=")[1].split(",")[0]) == pytest.approx(0.95 * true, rel=0.03)


@pytest.mark.parametrize("depth", [0.1, 0.3])
def test_without_a_surface_wave_only_an_impossible_speed_is_told(read, depth):
    assert not read(packed(scan(surface=0, depth=depth)))[1]
    assert "no concrete" in read(packed(scan(surface=0, depth=depth), speed=1000))[1][0]


def test_an_impossible_delay_is_told_and_not_kept(read):
    recording, (notice,) = read(packed(delay=5000))
    assert "5000 µs" in notice
    assert getattr(recording, "_stated_delay", None) is None


BAD = {
    "header alone takes": (packed()[:100], {}),
    "is truncated": (packed()[:-1], {}),
    "longer than its header": (packed() + bytes(2), {}),
    "inconsistent": (packed(elements=9), {}),
    "is damaged": (packed(samples=-200), {}),
    "no .lbv file": (b"Some notes on the slab.\n" * 50, {}),
    "2,000,000,000 samples": (packed(samples=2_000_000_000), {}),
    "all zero": (packed(0 * scan()), {}),
    "size limit": (packed(), {"max_bytes": 1000}),
    "Give speed": (packed(speed=0), {}),
    "fixed layout": (packed(), {"axes": ("trace", "time")}),
}


@pytest.mark.parametrize("words", BAD)
def test_a_bad_file_is_explained(read, words):
    content, keywords = BAD[words]
    with pytest.raises(ValueError, match=words):
        read(content, **keywords)


def test_the_command_and_the_dashboard_take_the_file(tmp_path, capsys, kept):
    (file := tmp_path / "slab.lbv").write_bytes(packed(speed=2000))
    assert main(["image", str(file), "--out", str(tmp_path / "slab.nc"), "--method", "tfm"]) == 0
    assert "Give --speed 2" in capsys.readouterr().err
    slab = read_recording(file, speed=2600)
    board = kept(Recordings(slab, tmp_path))
    assert ("slab.lbv", file) in board.source.options
    assert ".lbv" in board.upload.accept


@pytest.mark.parametrize(("surface", "words"), [(1, "is within a period of it"), (0, "so it is unchecked")])
def test_the_notes_say_whether_the_traces_confirm_the_headers_delay(read, surface, words):
    """Only the wave along the surface can tell this scan's delay."""
    recording, _ = read(packed(scan(surface=surface)))
    with collected():
        prepared = recording.prepare()
    assert prepared.delay == pytest.approx(20e-6)
    assert words in prepared.notes
    assert "found from the file's header" not in prepared.notes
