"""Velocity models in metres, results in SI, and other bandwidths."""

import numpy as np
import pytest
import segyio
import xarray as xr
from recordings import WAVELENGTH, data_file, layered
from twin import error, uniform_data

import romlab
from romlab import Experiment, Medium, Recording, Reflector, Region, in_si, quality
from romlab.dashboards.parts.base import _descendants
from romlab.dashboards.parts.status import hints
from romlab.scene.pulse import CARRIER, Pulse

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

Z, X = 10.0 * np.arange(110)[:, None], 10.0 * np.arange(200)


def depth_of_the_layer(x):
    return 560 + 0.15 * (x - 1000)


HOST = 1500 + 0.8 * Z + 0 * X
SPEEDS = HOST * np.where(abs(Z - depth_of_the_layer(X)) < 12, 0.8, 1)
SETTINGS = {"spacing": 10, "frequency": 12, "aperture": 1500}


def rom_image(exp):
    return romlab.range_derivative(exp.image(gate=True, subtract_reference=True))


@pytest.mark.parametrize("host", [None, HOST], ids=["smoothed", "given"])
@pytest.mark.parametrize("tilt", [0, 0.2], ids=["level", "faster to the right"])
def test_a_dipping_layer_comes_out_at_its_depth(host, tilt):
    across = 1 + tilt * (X - 1000) / 1000
    exp = Experiment.from_model(SPEEDS * across, host=host if host is None else host * across, **SETTINGS)
    envelope = quality.envelope(in_si(rom_image(exp))).sel(x=slice(-300, 300), z=slice(300, None))
    misplaced = envelope.idxmax("z") - depth_of_the_layer(envelope.x + 1000)
    assert abs(misplaced.median()) < (1500 + 0.8 * 560) / 12 / 4  # a quarter of the wavelength there
    assert misplaced.std() < 12
    assert 950 < exp.extent[1][1] * exp.scale.wavelength <= 1090


def test_results_are_converted_and_the_scale_survives_saving(tmp_path):
    exp = Experiment.from_model(SPEEDS, centre=900, duration=0.5, **SETTINGS, m=5)
    assert (exp.aperture, exp.duration, exp.m) == (12, pytest.approx(6), 5)
    exp.save(tmp_path / "run.nc")
    loaded = Experiment.load(tmp_path / "run.nc")
    assert loaded.trait_values() == exp.trait_values()
    speed, data = in_si(loaded.speed()), in_si(loaded.data - loaded.reference_data)
    assert (speed.units, float(speed.interp(z=250, x=0))) == ("m/s", pytest.approx(1700, rel=1e-3))
    assert (data.receiver[-1], data.time[1], data.time.units) == (750, pytest.approx(0.25 / 12), "s")
    assert in_si(speed) is speed
    image = loaded.image()
    assert error(in_si(romlab.range_derivative(image)), romlab.range_derivative(in_si(image))) < 1e-6
    swept = in_si(romlab.sweep(exp, aperture=[8, 12], progress=False))
    assert (list(swept.aperture), swept.range_width.units, swept.z.units) == ([1000, 1500], "m", "m")
    with pytest.raises(ValueError, match="no scale"):
        in_si(Experiment(m=2).data)


@pytest.mark.parametrize(("size", "name", "factor"), [(1, "km", 1e-3), (0.1, "m", 1), (1e-5, "mm", 1e3)])
def test_figures_and_dashboards_use_the_unit_that_fits(size, name, factor, kept):
    exp = Experiment.from_model(
        SPEEDS, spacing=10 * size, frequency=12 / size, aperture=1500 * size, duration=size / 2, m=5
    )
    for result in (exp.speed(), in_si(exp.image())):
        axes = romlab.show(result).axes[0]
        assert axes.get_xlabel() == f"cross-range ({name})"
        assert axes.get_xlim()[1] == pytest.approx(750 * size * factor, rel=0.02)
    board = kept(exp.dashboard())
    slider = next(w for w in _descendants(board) if getattr(w, "description", "") == f"aperture, {name}")
    slider.value = 1000 * size * factor
    assert board.wait(120)
    assert (exp.aperture, board.image.y_axis.label, board.status.state) == (
        pytest.approx(8),
        f"range ({name})",
        "ready",
    )


def write_segy(path, table):
    segyio.tools.from_array2D(path, np.ascontiguousarray(table.T, "f4"), format=5)


@pytest.mark.parametrize(
    ("name", "write", "options"),
    [
        ("vp", lambda p: (SPEEDS.T / 1e3).astype("<f4").tofile(p), {"shape": (110, 200), "unit": "km/s"}),
        ("vp.bin", lambda p: SPEEDS.astype(">f4").tofile(p), {"shape": (110, 200), "order": "rows"}),
        ("vp.dat", lambda p: SPEEDS.T.astype("<f8").tofile(p), {"shape": (110, 200)}),
        ("vp.sgy", lambda p: write_segy(p, SPEEDS), {}),
        ("vp.npz", lambda p: np.savez(p, v=SPEEDS, x=X + 5e5, z=Z), {"spacing": None}),
    ],
)
def test_models_are_read_as_published(tmp_path, name, write, options):
    write(tmp_path / name)
    found, expected = (Experiment.from_model(m, **SETTINGS | o) for m, o in ((tmp_path / name, options), (SPEEDS, {})))
    assert error(found.speed(), expected.speed()) < 1e-5


@pytest.mark.parametrize(
    ("speeds", "options", "words"),
    [
        (SPEEDS / 1e3, {}, 'unit="km/s"'),
        (SPEEDS, {"unit": "km/s"}, "no medium has"),
        (SPEEDS, {"spacing": None}, "Give spacing"),
        (SPEEDS, {"spacing": 0.01, "aperture": None}, "in metres"),
        (SPEEDS, {"frequency": 0.012}, "hertz"),
        (SPEEDS, {"aperture": 4000}, "does not fit"),
        (SPEEDS, {"centre": -50, "aperture": None}, "does not fit"),
        (SPEEDS.ravel(), {}, "Reshape"),
        (xr.DataArray(SPEEDS, {"z": -Z[:, 0], "x": X}), {"spacing": None}, "elevation"),
        ("raw", {"shape": (200, 110)}, r"shape=\(110, 200\)"),
        ("raw", {"shape": (100, 200)}, "Check shape"),
    ],
)
def test_a_bad_model_is_explained(tmp_path, speeds, options, words):
    SPEEDS.T.astype("f4").tofile(tmp_path / "raw")
    with pytest.raises(ValueError, match=words):
        Experiment.from_model(tmp_path / speeds if isinstance(speeds, str) else speeds, **SETTINGS | options)


@pytest.mark.parametrize(
    ("z", "x", "words"),
    [
        (Z, X - 1000, "sliver"),
        (Z / 1e6, X / 1e6, "under a wavelength"),
        (Z / 125 - 9, X / 125 - 8, "elevation"),
        (Z / 125, X / 125 + 99, "beside"),
    ],
)
def test_a_map_that_misses_the_scene_is_told(z, x, words):
    with pytest.warns(UserWarning, match=f"{words}.*in wavelengths"):
        Medium(12, speed=xr.DataArray(SPEEDS / 1500, {"z": z[:, 0], "x": x}))


def test_marmousi_shows_its_layers():
    options = {"shape": (401, 1601), "unit": "km/s", "spacing": 7.5, "frequency": 8, "aperture": 4500, "duration": 2.5}
    exp = Experiment.from_model(data_file("vp_marmousi_bi"), centre=6500, **options)
    image, slowness = rom_image(exp), exp.speed() ** -2
    rough = romlab.range_derivative(slowness, 0.1)
    deep = {"z": slice(2, 7), "x": slice(-8, 8)}
    # Whatever the phase of its stripes, they lie along the model's layers.
    slopes = [
        xr.apply_ufunc(
            np.tanh,
            (a.differentiate("x") * a.differentiate("z")).rolling(x=9, z=9, center=True).mean()
            / (a.differentiate("z") ** 2).rolling(x=9, z=9, center=True).mean(),
        ).sel(deep)
        for a in (image, rough)
    ]
    assert quality.correlation(*slopes) > 0.6


@pytest.mark.parametrize("bandwidth", [0.1, 0.7])
def test_the_data_have_the_bandwidths_pulse(bandwidth):
    exp = Experiment(aperture=2, m=3, tau=0.1, duration=4, bandwidth=bandwidth, mesh=1 / 32)
    expected = uniform_data(exp.data.source.values, exp.data.time.values, Pulse(bandwidth * CARRIER))
    stepped = exp.copy(medium=Medium(speed=lambda x, z: 1 + 0 * z))
    assert error(exp.data, expected) < 0.02
    assert error(stepped.data, exp.data) < 1e-4


def test_range_resolution_follows_the_bandwidth():
    medium = Medium(None, [Reflector([(-4, 7), (4, 7)], speed=0.9, thickness=0.05)])
    exp = Experiment(
        medium=medium, aperture=6, m=13, tau=0.18, duration=28, region=Region((-1, 1), (3, 11), 1 / 16), mesh=0.1
    )
    bandwidths = np.array([0.125, 0.25, 0.5])
    own, rtm = (
        np.array([quality.widths(image(exp.copy(bandwidth=b)), (0, 7)).range for b in bandwidths])
        for image in (rom_image, lambda exp: exp.image("rtm"))
    )
    # Migration carries the pulse twice: a Gaussian of deviation √2/B in time, and half that in range.
    assert rtm == pytest.approx(2 * np.sqrt(np.log(2)) / (CARRIER * bandwidths), rel=0.15)
    assert (own[1:] < 0.75 * own[:-1]).all()


def test_the_hints_and_the_saved_file_follow_the_bandwidth(tiny, tmp_path):
    tiny.update(m=7)
    assert not hints(tiny)
    tiny.bandwidth = 0.6
    assert ["τ" in hint or "sensors" in hint for hint in hints(tiny)] == [True, True]
    tiny.save(tmp_path / "run.nc")
    assert Experiment.load(tmp_path / "run.nc").bandwidth == 0.6
    with pytest.raises(ValueError, match=r"from 0\.1 to 0\.7"):
        tiny.bandwidth = 0.8


def test_a_recording_keeps_its_instruments_resolution():
    def width(exp):
        return quality.widths(rom_image(exp), (0, 6)).range

    wide, narrow = (
        Recording(traces, **settings).experiment((3 * WAVELENGTH, 9 * WAVELENGTH))
        for traces, settings in (layered([(6, 0.1)], pulse, rate=10, end=30) for pulse in ("Ricker", "Gaussian"))
    )
    assert wide.bandwidth > 0.3 > narrow.bandwidth
    assert width(wide) < 0.8 * width(wide.copy(bandwidth=0.25))
    # The bandwidths are 0.375 and 0.25, so the ideal ratio is 2/3, and delay-and-sum gives 0.68. The ROM image gives
    # 0.76, partly because a weak regularisation sharpens the narrow band more: with strength=10 it gives 0.72.
    assert width(wide) < 0.8 * width(narrow)
    with pytest.raises(ValueError, match="cannot give bandwidth"):
        narrow.bandwidth = 0.5
