"""The Experiment: its traits, its results, its cache and its refusals."""

import subprocess
import sys
import threading
import tracemalloc
from unittest.mock import Mock

import numpy as np
import pytest
import traitlets
import xarray as xr
from twin import error

import romlab
from romlab import Experiment, Medium, Reflector, Region
from romlab.experiment import known, reduction
from romlab.experiment.cache import CACHE, Cache
from romlab.runtime import threads
from romlab.runtime.progress import Cancelled, watched

CHANGES = {
    "medium": Medium(5, [Reflector([(0, 2)])]),
    "reference": Medium(5, host=1.05),
    "aperture": 3.0,
    "m": 5,
    "tau": 0.299,
    "duration": 8,
    "noise_level": 0.1,
    "noise_scale": "echo",
    "seed": 1,
    "denoise": False,
    "regularisation": "floor",
    "strength": 0.5,
    "region": Region(z=(2, 3)),
    "mesh": 0.1,
    "precision": "float64",
    "bandwidth": 0.4,
}


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("m", 0, "at least 1"),
        ("m", 2.5, "whole number"),
        ("m", True, "finite number"),
        ("tau", 0, "greater than 0"),
        ("tau", np.nan, "finite number"),
        ("tau", "0.2", "finite number"),
        ("tau", None, "finite number"),
        ("tau", 20, "under two snapshots"),
        ("aperture", 5.5, "does not fit between the walls"),
        ("medium", Medium(2), "does not fit between the walls"),
        ("medium", Medium(5, host=1500), "relative to"),
        ("medium", Medium(0.03), "in wavelengths"),
        pytest.param("seed", 10**400, "finite number", id="huge"),
        ("medium", "water", "must be a romlab.Medium"),
        ("reference", Medium(6), "Give them the same"),
        ("duration", np.inf, "finite number"),
        ("duration", 1, "shorter than the pulse"),
        ("noise_level", -0.1, "0 or more"),
        ("noise_scale", "rms", "'peak', 'echo'"),
        ("seed", -1, "at least 0"),
        ("mesh", 1, "too coarse"),
        ("region", Region(x=(-9, 9)), "beyond the walls"),
        ("noise", 0.1, "Did you mean"),
    ],
)
def test_a_bad_value_is_explained_and_changes_nothing(tiny, name, value, words):
    before, seen = tiny.trait_values(), []
    tiny.observe(seen.append)
    for attempt in (lambda: setattr(tiny, name, value), lambda: tiny.update(**{"seed": 7, name: value})):
        with pytest.raises(ValueError, match=words) as caught:
            attempt()
        assert isinstance(caught.value, traitlets.TraitError)
        assert tiny.trait_values() == before
    assert not seen
    with pytest.raises(ValueError, match=words):
        tiny.copy(**{name: value})


def test_traits_that_only_fit_together_change_together(tiny):
    tiny.update(aperture=20, medium=Medium(22), m=np.int64(3))
    assert (tiny.aperture, tiny.medium.width, tiny.m) == (20, 22, 3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda exp: exp.image("RTM"), "'rtm'"),
        (lambda exp: exp.preset("guide"), "'waveguide'"),
        (lambda exp: exp.internal_wave((9, 2)), "outside the medium"),
        (lambda exp: exp.point_spread((0, np.nan)), "two finite numbers"),
        (lambda exp: exp.focus((0, 2), control="best"), "'ideal'"),
        (lambda exp: exp.snapshots(4), "0 to 3"),
        (lambda exp: exp.copy(noise_level=1, strength=0).image(), "Raise the strength"),
        (lambda exp: romlab.range_derivative(np.ones((3, 3))), "needs a DataArray"),
    ],
)
def test_bad_arguments_are_explained(tiny, call, words):
    with pytest.raises(ValueError, match=words):
        call(tiny)


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"m": 5000}, "Reduce m"),
        ({"m": 10**10}, "Reduce m"),
        ({"tau": 1e-6}, "raise tau"),
        ({"mesh": 1e-5}, "coarser mesh"),
        ({"duration": 1e6}, "duration"),
        ({"region": Region(pixel=1e-5)}, "enlarge its pixels"),
        ({"medium": Medium(32, [Reflector([(0, 4)], speed=1e7)])}, "greatest speed"),
    ],
)
def test_a_job_too_large_is_refused_before_it_allocates(changes, remedy, solver_runs):
    exp = Experiment.preset("waveguide", **changes)
    tracemalloc.start()
    with pytest.raises(MemoryError, match=f"about [0-9.,]+ GB.*{remedy}"):
        exp.image()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    assert not solver_runs


@pytest.mark.parametrize("changes", [{"m": 1}, {"tau": 2.9}, {"duration": 2}, {"aperture": 0.01}, {"noise_level": 50}])
def test_extreme_but_valid_values_give_finite_images(tiny, changes):
    exp = tiny.copy(**{"noise_level": 0.01} | changes)
    for method in ("internal", "backprojection", "pixel_scan", "rtm"):
        assert np.isfinite(romlab.range_derivative(exp.image(method))).all()


def test_noise_tau_and_imaging_choices_do_not_rerun_the_solver(tiny, solver_runs):
    tiny.image()
    assert len(solver_runs) == tiny.m
    for name in ("noise_level", "noise_scale", "seed", "tau", "regularisation", "strength", "region", "reference"):
        tiny.update(**{name: CHANGES[name]})
        tiny.image()
    assert len(solver_runs) == tiny.m


def test_a_changed_reflector_does_not_rebuild_the_reference(tiny, monkeypatch):
    tiny.image()
    spies = {}
    for module, name in ((known, "record"), (known, "snapshots"), (reduction, "regularised_model")):
        monkeypatch.setattr(module, name, spies.setdefault(name, Mock(wraps=getattr(module, name))))
    tiny.medium = Medium(5, [Reflector([(0, 2.123)], speed=1.7)])
    tiny.image()
    assert {name: spy.call_count for name, spy in spies.items()} == {
        "record": 1,
        "snapshots": 0,
        "regularised_model": 1,
    }


@pytest.mark.parametrize("name", sorted(set(Experiment.class_trait_names()) - {"measurement", "scale", "given"}))
def test_no_stage_serves_a_stale_result(tiny, name):
    def results(exp):
        images = [exp.image(method, subtract_reference=True) for method in romlab.imaging.METHODS]
        images += [exp.image(method, subtract_reference=True, gate=True) for method in ("internal", "ideal")]
        others = [exp.point_spread((0, 2)), exp.focus((0, 2)), exp.snapshots(orthonormal=True), exp.point_spread_norm()]
        return [result.values for result in (*images, *others, exp.data, exp.eigenvalues())]

    tiny.noise_level = 0.02
    before = results(tiny)
    tiny.update(**{name: CHANGES[name]})
    warm = results(tiny)
    CACHE.clear()
    assert all(error(first, second) < 1e-6 for first, second in zip(warm, results(tiny), strict=True))
    assert not np.array_equal(before[0], warm[0])


def test_noise_is_seeded_and_scaled():
    exp = Experiment.preset("classroom")
    clean, echoes = exp.data, exp.data - exp.reference_data
    for scale, size in (("peak", abs(clean).max() / 2), ("echo", abs(echoes).max())):
        noise = exp.copy(noise_level=0.2, noise_scale=scale).data - clean
        assert float(noise.std()) == pytest.approx(0.2 * float(size), rel=0.02)
    first = exp.copy(noise_level=0.2).data
    CACHE.clear()
    assert first.equals(exp.copy(noise_level=0.2).data)
    assert not first.equals(exp.copy(noise_level=0.2, seed=1).data)


def test_results_are_labelled_copies(tiny, tmp_path):
    image = tiny.image()
    assert (image.attrs["m"], image.attrs["method"], image.z.attrs["units"]) == (4, "internal", "wavelengths")
    assert tiny.data.dims == ("time", "receiver", "source")
    for result in (image, tiny.data, tiny.point_spread((0, 2))):
        result.to_netcdf(tmp_path / "result.nc")
        assert xr.load_dataarray(tmp_path / "result.nc").equals(result)
    image *= 0
    assert tiny.image().sel(x=0, z=2) > 0


def test_the_range_derivative_of_a_wave():
    z, wavenumber = np.arange(80) / 8, 4 * np.pi
    found = romlab.range_derivative(xr.DataArray(np.sin(wavenumber * z), {"z": z}))
    expected = wavenumber * np.cos(wavenumber * z) * np.exp(-((0.05 * wavenumber) ** 2) / 2)
    assert error(found[8:-8], expected[8:-8]) < 0.01


def test_cancelled_work_leaves_no_trace(tiny):
    expected = tiny.image()
    CACHE.clear()

    def stop_halfway(activity, fraction):
        if fraction > 0.4:
            raise Cancelled

    with pytest.raises(Cancelled), watched(stop_halfway):
        tiny.image()
    assert tiny.image().equals(expected)


def test_the_cache_is_bounded_and_large_values_spare_small_ones():
    cache = Cache(20_000_000)
    cache.put("image", np.zeros(1000))
    for key in range(10):
        cache.put(key, np.zeros(1_000_000))
    cache.put("huge", np.zeros(4_000_000))
    assert cache.nbytes <= 20_000_000
    assert [key for key in ("image", *range(10), "huge") if cache.get(key) is not None] == ["image", 8, 9]


def test_the_thread_count_can_be_set(monkeypatch):
    monkeypatch.setenv("ROMLAB_THREADS", "3")
    assert threads.thread_count.__wrapped__() == 3
    monkeypatch.setenv("ROMLAB_THREADS", "many")
    with pytest.raises(ValueError, match="whole number"):
        threads.thread_count.__wrapped__()


def test_importing_loads_no_graphics():
    code = "import romlab, sys; print({'bqplot', 'matplotlib', 'ipywidgets'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_subpackage_is_at_hand_after_a_plain_import():
    code = "import romlab; romlab.dashboards.inside, romlab.theory.Layers, romlab.course.check, romlab.rom.mass_matrix"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_no_thread_sees_or_keeps_a_half_made_change():
    exp, done, seen, changes = Experiment.preset("classroom", m=11), threading.Event(), set(), []
    exp.observe(lambda change: changes.append(change.new), "aperture")

    def slide():
        while not done.is_set():
            exp.update(aperture=6, m=7)
            exp.update(aperture=10, m=11)

    interval, thread = sys.getswitchinterval(), threading.Thread(target=slide)
    sys.setswitchinterval(1e-5)
    thread.start()
    try:
        for _ in range(500):
            for change in (lambda: exp.update(aperture=50), lambda: setattr(exp, "aperture", 50)):
                with pytest.raises(ValueError, match="does not fit"):
                    change()
            seen.add(((twin := exp.copy()).aperture, twin.m))
    finally:
        done.set()
        thread.join()
        sys.setswitchinterval(interval)
    assert seen == {(6, 7), (10, 11)}
    assert set(changes) == {6, 10}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("points", "region", "words", "remedy"),
    [
        ([(1, 9), (4, 8)], Region(), "Reflector 1 reaches down to z = 9.*duration to 25", {"duration": 25}),
        ([(7, 3), (8, 3)], Region(), r"beside the image.*x=\(-5, 9\)", {"region": Region(x=(-5, 9))}),
        ([(1, 9), (4, 9)], Region(z=(1, 10)), "echo takes about 18 periods.*duration to 22", {"duration": 22}),
    ],
)
def test_a_reflector_that_the_image_cannot_show_is_told(points, region, words, remedy):
    exp = Experiment(medium=Medium(None, [Reflector(points)]), region=region, m=3, mesh=1 / 8)
    with pytest.warns(UserWarning, match=words):
        exp.image("rtm")
    exp.copy(**remedy).image("rtm")
    exp.copy(region=Region((-1, 1), (2, 4))).image("rtm")  # a zoom is the user's own choice
