"""A user's own imaging functions and measures: in `image`, in sweeps, and on recordings."""

import functools
import importlib
import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import xarray as xr
from cluster import dask_client
from twin import error, five_lines

from romlab import Experiment, Medium, Recording, Reflector, Region, quality, range_derivative, sweep
from romlab.imaging import METHODS, Method
from romlab.runtime.fingerprint import Fingerprint

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def migrated(exp, factor=1):
    return factor * exp.image("rtm")


@pytest.mark.parametrize(
    "changes",
    [{}, {"noise_level": 0.1}, {"regularisation": "floor"}, {"medium": Medium(None, host=lambda x, z: 1 + z / 50)}],
    ids=["clean", "noisy", "floor", "gradient"],
)
def test_five_lines_give_the_papers_image(tiny, changes):
    tiny.update(**changes)
    assert error(tiny.image(five_lines), tiny.image()) < 1e-4


@pytest.mark.parametrize("kind", ["simulated", "given", "measured"])
def test_the_reference_is_subtracted_as_from_the_built_in_image(kind):
    exp = Experiment.preset("ghost", noise_level=0.02, duration=18.5)
    if kind == "given":
        exp = exp.with_data(exp.data).copy(tau=0.5, m=10)
    if kind == "measured":
        exp = Recording.simulated().experiment((0.001, 0.003)).copy(m=8)
    own, built_in = (range_derivative(exp.image(each, subtract_reference=True)) for each in (five_lines, "internal"))
    assert quality.correlation(own, built_in) > 0.9999
    assert error(own, built_in) < 0.01


@pytest.mark.parametrize("orthonormal", [False, True])
@pytest.mark.parametrize("reference", [False, True])
def test_all_snapshots_are_those_of_each_source(tiny, orthonormal, reference):
    every = tiny.snapshots("all", orthonormal=orthonormal, reference=reference)
    assert every.dims == ("time", "source", "z", "x")
    assert np.array_equal(every.source, tiny.data.source)
    for source in range(tiny.m):
        assert error(every[:, source], tiny.snapshots(source, orthonormal=orthonormal, reference=reference)) < 1e-4
    assert tiny.snapshots().equals(tiny.snapshots(tiny.m // 2))


def test_the_references_model_is_that_of_the_empty_medium(tiny):
    tiny.noise_level = 0.1
    empty = tiny.copy(medium=tiny.medium.reference, noise_level=0, strength=tiny.strength_used)
    xr.testing.assert_allclose(tiny.reduced_model(reference=True), empty.reduced_model())


def test_snapshots_that_would_not_fit_are_refused():
    with pytest.raises(MemoryError, match=r"would need about [\d,.]+ GB"):
        Experiment.preset("waveguide", region=Region(pixel=1 / 300)).snapshots(reference=True)


def test_the_image_is_labelled_and_the_experiment_is_safe(tiny):
    def internal(exp):  # with a built-in method's name
        image = exp.image("rtm")
        exp.m = 2
        return image.T

    image = tiny.image(internal)
    assert image.equals(tiny.image("rtm"))
    assert (tiny.m, image.attrs["m"], image.attrs["method"]) == (4, 4, "internal")
    assert sweep(tiny, method=["internal", internal], progress=False).method.values.tolist() == [
        "internal",
        "internal 2",
    ]
    with pytest.warns(UserWarning, match="not gated"):
        tiny.image(migrated, gate=True)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda image: None, "returned None"),
        (lambda image: image.values.T, r"shape \(41, 21\).*\(21, 41\)"),
        (lambda image: 1j * image, "complex"),
        (lambda image: image.where(image.z > 1), "41 values that are NaN"),
        (lambda image: np.ma.masked_less(image.values, 0), "masked"),
        (lambda image: image[::-1], "z is not the region's"),
    ],
)
def test_a_bad_image_is_explained(tiny, spoil, words):
    with pytest.raises(ValueError, match=words):
        tiny.image(lambda exp: spoil(exp.image("rtm")))


def test_a_replaced_entry_of_the_table_of_methods_is_computed_anew(tiny, monkeypatch):
    for value in (1, 2):
        constant = Method("Mine", lambda _, snapshots, value=value: value + 0 * snapshots.energy(None))
        monkeypatch.setitem(METHODS, "mine", constant)
        assert tiny.image("mine").max() == value


def test_on_a_recording_it_is_drawn_in_metres_on_the_usual_pixels():
    recording, window = Recording.simulated(), {"depth": (0.001, 0.004), "across": (-0.001, 0.003)}
    own, built_in = (recording.image(method, **window) for method in (migrated, "rtm"))
    xr.testing.assert_equal(own.coords.to_dataset(), built_in.coords.to_dataset())
    assert error(own, built_in) < 0.01
    assert (own.attrs["method"], own.attrs["notes"]) == ("migrated", built_in.attrs["notes"])


def test_a_sweep_takes_functions_and_measures(tiny, tmp_path):
    measures = {"peak": lambda exp, image: image.max(), "sensors": lambda exp, image: exp.m}
    methods = [
        "rtm",
        migrated,
        functools.partial(migrated, factor=3),
        lambda exp: -migrated(exp),
        lambda exp: 0 * migrated(exp),
    ]
    result = sweep(tiny, method=methods, measures=measures, m=[3, 4], progress=False)
    assert result.method.values.tolist() == ["rtm", "migrated", "migrated(factor=3)", "<lambda>", "<lambda> 2"]
    image = tiny.copy(m=3).image("rtm")
    assert result.peak.sel(m=3).values == pytest.approx(
        np.array([1, 1, 3, -image.min() / image.max(), 0]) * image.max().item()
    )
    assert (result.sensors == result.m).all()
    result.to_netcdf(tmp_path / "sweep.nc")


def test_a_failing_measure_loses_nothing_else_and_is_not_kept(tiny, tmp_path):
    def fragile(exp, image):
        return 1 / (exp.m - 3)

    with pytest.warns(UserWarning, match="1 of 2 points.*'fragile': fragile failed in line.*ZeroDivisionError"):
        result = sweep(tiny, measures={"fragile": fragile}, m=[3, 4], progress=False, folder=tmp_path)
    assert result.image.notnull().all()
    assert np.array_equal(result.fragile, [np.nan, 1], equal_nan=True)
    assert len(list(tmp_path.iterdir())) == 1
    with pytest.warns(UserWarning, match="must return one real number"):
        sweep(tiny, measures={"row": lambda exp, image: image[0]}, m=[4], progress=False)
    for bad, words in (([fragile], "a function for each name"), ({"m": fragile}, "cannot be named 'm'")):
        with pytest.raises(ValueError, match=words):
            sweep(tiny, measures=bad, m=[4])


CELL = """
import functools, numpy as np
GAIN, TABLE = 1, np.ones(2000)
class Scaler:
    def __init__(self): self.size = 1
    def __call__(self, values): return self.size * self.unit * values
    @property
    def unit(self): return 1
@functools.cache
def helper(): return 1
def make(captured):
    def mine(exp, default=1):
        return scaler(exp.image("rtm")) * sum(GAIN for _ in "a") * TABLE[999] * helper() * captured * default + 0
    return mine
scaler, mine = Scaler(), make(1)
def peak(exp, image): return 1 * image.max()
"""

EDITS = {
    "body": ("default + 0", "default * 2"),
    "global": ("TABLE = 1,", "TABLE = 2,"),
    "array": ("class Scaler", "TABLE[999] = 2\nclass Scaler"),
    "helper": ("helper(): return 1", "helper(): return 2"),
    "closure": ("make(1)", "make(2)"),
    "default": ("default=1", "default=2"),
    "attribute": ("size = 1", "size = 2"),
    "property": ("unit(self): return 1", "unit(self): return 2"),
    "measure": ("1 * image", "2 * image"),
}


def run_cell(text):
    exec(text, scope := {"__name__": "__main__"})
    return {"method": scope["mine"], "measures": {"peak": scope["peak"]}}


@pytest.mark.parametrize("edit", EDITS)
def test_a_folder_is_used_again_until_a_function_is_edited(tiny, tmp_path, edit):
    def peak(text):
        return sweep(tiny, **run_cell(text), m=[4], folder=tmp_path, progress=False).peak.item()

    first = peak(CELL)
    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert peak("\n# the same, further down\n" + CELL) == first
    assert {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == stamps
    assert peak(CELL.replace(*EDITS[edit])) == pytest.approx(2 * first)


def test_a_fingerprint_is_the_same_in_another_process():
    script = f"""{CELL}
import romlab
from romlab.runtime.fingerprint import Fingerprint
exp = romlab.Experiment(medium=romlab.Medium(host=lambda x, z: 1 + GAIN * z / 99))
print(Fingerprint((mine, exp, {{"a", "b", "c"}})).digest)"""
    runs = (os.environ | {"PYTHONHASHSEED": seed} for seed in "12")
    assert len({subprocess.check_output([sys.executable, "-c", script], env=env) for env in runs}) == 1


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    """A function that writes the user's module with some gain, and loads it anew."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(gain):
        (tmp_path / "lab_tools.py").write_text(
            f"def gain(): return {gain}\ndef mine(exp): return gain() * exp.image('rtm')"
        )
        importlib.invalidate_caches()
        return importlib.reload(importlib.import_module("lab_tools"))

    yield write
    del sys.modules["lab_tools"]


def test_an_edit_in_a_module_shows_however_the_module_is_reached(own_module):
    module = own_module(1)

    def importing(exp):
        from lab_tools import mine

        return mine(exp)

    functions = [importing, lambda exp: module.mine(exp), lambda exp, name="mine": getattr(module, name)(exp)]
    before = [Fingerprint(each).digest for each in (*functions, module.mine)]
    assert before == [Fingerprint(each).digest for each in (*functions, own_module(1).mine)]
    own_module(2)
    assert not {Fingerprint(each).digest for each in (*functions, module.mine)} & set(before)


@pytest.mark.parametrize("kind", ["dask", "processes"])
def test_workers_run_the_present_code_on_given_data(tiny, own_module, kind):
    own_module(1)
    exp = tiny.with_data((tiny.data + tiny.reference_data) / 2)
    workers = dask_client(1) if kind == "dask" else ProcessPoolExecutor(1, get_context("spawn"))
    with workers as pool:
        for gain in (1, 4):
            options = {"method": own_module(gain).mine, "measures": {"peak": lambda exp, image: image.max()}}
            result = sweep(exp, pool, **options, seed=[0], progress=False)
            assert result.peak.item() == pytest.approx(gain / 2 * tiny.image("rtm").max().item(), rel=1e-4)


def test_a_function_that_cannot_be_read_is_never_taken_from_a_folder(tiny, tmp_path):
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="not kept in the folder.*lock"):
        result = sweep(tiny, method=lambda exp: lock and migrated(exp), m=[4], folder=tmp_path, progress=False)
    assert np.array_equal(result.image[0], tiny.image("rtm"))
    with pytest.warns(UserWarning, match="through globals"):
        sweep(tiny, method=lambda exp: globals()["migrated"](exp), m=[4], folder=tmp_path, progress=False)
    assert not list(tmp_path.iterdir())


def test_a_deep_change_of_a_speed_function_is_seen_by_the_cache_and_by_a_folder(tmp_path):
    layer = {"speed": 0.5}

    def speed(x, z):
        return np.where(abs(z - 26.5) < 0.5, layer["speed"], 1.0)

    def peak():
        exp = Experiment(medium=Medium(4, speed=speed), aperture=3, m=3, tau=0.3, duration=72, mesh=1 / 8)
        return abs(sweep(exp, method="rtm", seed=[0], folder=tmp_path, progress=False).image).max()

    strong = peak()
    layer["speed"] = 0.95
    assert peak() < 0.5 * strong
    assert Medium(4, speed=speed) == Medium(4, speed=speed)


def test_a_sweep_of_the_aperture_keeps_one_region():
    exp = Experiment(medium=Medium(None, [Reflector([(-1, 2), (1, 2)])]), aperture=6, m=7, duration=8, mesh=1 / 8)
    result = sweep(exp, aperture=[2, 6, 9], method="rtm", progress=False)
    assert np.array_equal(result.x, exp.image().x)
    assert np.array_equal(result.image[0], exp.copy(aperture=2, region=Region(x=(-3, 3))).image("rtm"))
