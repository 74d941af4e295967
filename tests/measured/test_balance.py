"""A balanced image shows reflection coefficients."""

import numpy as np
import pytest
import xarray as xr
from recordings import FREQUENCY, WAVELENGTH, digitised, layered, levels

from romlab import Recording
from romlab.cli import main
from romlab.imaging import ATTAINABLE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MIDDLE = (-WAVELENGTH, WAVELENGTH)


def strengths(recording, method, depths, bottom=15, **options):
    image = recording.image(method, (0, bottom * WAVELENGTH), across=MIDDLE, envelope=True, balance=True, **options)
    line = image.mean("x").assign_coords(z=image.z / WAVELENGTH)
    return [float(line.sel(z=slice(depth - 1, depth + 1)).max()) for depth in depths]


@pytest.mark.parametrize("seed", range(3))
def test_the_born_image_of_clipped_traces_gives_the_coefficients(seed):
    sizes = np.random.default_rng(seed).uniform(0.25, 0.5, 3)
    depths = [5, 8.2, 14.6]
    traces, settings = layered(list(zip(depths, sizes * [1, -1, 1], strict=True)), m=24, end=44)
    found = strengths(Recording(digitised(traces, seed=seed), **settings), "born", depths, bottom=18)
    assert found == pytest.approx(sizes, rel=0.12)


@pytest.fixture(scope="module")
def faint_pair():
    traces, settings = layered([(4, 0.03), (12.3, 0.03)], m=12, end=36)
    return Recording(traces, **settings)


@pytest.mark.parametrize("method", [*ATTAINABLE, lambda exp: 3 * exp.image("rtm")])
def test_equal_faint_reflectors_look_equal_by_every_method(faint_pair, method):
    assert strengths(faint_pair, method, [4, 12.3]) == pytest.approx([0.03, 0.03], rel=0.15)


def test_without_balance_the_deep_one_fades(faint_pair):
    image = faint_pair.image("rtm", across=MIDDLE)
    assert levels(image).sel(z=slice(11, 14)).max() < -3
    assert not image.balance


def test_a_window_of_depth_does_not_change_the_balance(faint_pair):
    whole, part = (faint_pair.image("rtm", z, balance=True) for z in (None, (10 * WAVELENGTH, 14 * WAVELENGTH)))
    np.testing.assert_allclose(part, whole.interp_like(part), atol=3e-4)


def test_without_a_calibration_strengths_are_relative_and_that_is_said(faint_pair):
    image = faint_pair.image("tfm", balance=True, calibrate=False)
    assert "compare only with each other" in image.notes
    upper, lower = strengths(faint_pair, "tfm", [4, 12.3], calibrate=False, delay=2 / FREQUENCY)
    assert lower == pytest.approx(upper, rel=0.1)


def test_what_cannot_be_balanced_is_refused(faint_pair):
    with pytest.raises(ValueError, match="True or False"):
        faint_pair.image(balance="yes")
    with pytest.raises(ValueError, match="shows nothing of a flat reflector"):
        faint_pair.image(lambda exp: 0 * exp.image("rtm"), balance=True)


def test_the_command_and_the_dashboard_balance(faint_pair, tmp_path, kept):
    faint_pair.to_mfmc(file := tmp_path / "pair.mfmc")
    assert main(["image", str(file), "--out", str(tmp_path / "image.nc"), "--method", "tfm", "--balance"]) == 0
    expected = faint_pair.image("tfm", balance=True)
    np.testing.assert_allclose(xr.load_dataarray(tmp_path / "image.nc"), expected, atol=1e-3)

    board = kept(faint_pair.dashboard())
    board._options["balance"][0].value = True
    board.wait()
    assert board.images["rival"].view.title.startswith("Delay-and-sum, balanced (peak 0.0")
