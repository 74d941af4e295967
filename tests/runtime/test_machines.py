"""Machines unlike the developer's: limited, shared, read-only, or with another BLAS."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
import tomllib
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text
from needs import ROOT
from packaging.requirements import Requirement
from threadpoolctl import ThreadpoolController

import romlab
from romlab import Medium
from romlab.experiment.cache import CACHE, Cache
from romlab.figures.print import figure
from romlab.figures.views import Curves, Rule, field_picture
from romlab.runtime import memory, threads
from romlab.scene.array import SensorArray
from romlab.scene.given import GivenData

MB = 1_000_000


def python(code, *arguments, **options):
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


# Memory

OVERSIZED = """
import resource, sys, numpy as np, psutil, romlab
traces, unit = np.ones((4000, 1, 256), "i1"), 6300 / 5e6
recording = romlab.Recording(np.broadcast_to(traces, (4000, 256, 256)), time=np.arange(4000) / 25e6,
                             positions=np.arange(256) * unit / 2, speed=6300, frequency=5e6)
resource.setrlimit(int(sys.argv[1]), (getattr(psutil.Process().memory_info(), sys.argv[2]) + 300_000_000,) * 2)
try:
    recording.image("internal", (10 * unit, 399 * unit))
except MemoryError as error:
    print(error)
"""


@pytest.mark.parametrize(
    ("kind", "used", "flag"), [(resource.RLIMIT_AS, "vms", "-v"), (resource.RLIMIT_DATA, "data", "-d")]
)
def test_a_job_beyond_the_limit_of_the_process_is_refused(kind, used, flag):
    assert f"GB is available under ulimit {flag}. Use fewer" in python(OVERSIZED, str(kind), used).stdout


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """A function that lays out control groups, each given as (limit, usage, cached files) in megabytes."""
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(memory.psutil, "virtual_memory", lambda: SimpleNamespace(available=900 * MB))

    def lay_out(version, own, root, folders):
        mount, old = tmp_path / "control groups", version == 1
        point, system = str(mount).replace(" ", r"\040"), "cgroup cgroup rw,memory" if old else "cgroup2 cgroup2 rw"
        (tmp_path / "cgroup").write_text(f"5:cpu:/other\n4:memory:{own}\n0::/\n" if old else f"0::{own}\n")
        (tmp_path / "mountinfo").write_text(
            f"1 0 8:1 / / rw - ext4 disk rw\n2 1 0:9 {root} {point} rw shared:4 - {system}\n"
        )
        for name, (limit, usage, files) in folders.items():
            (folder := mount / name).mkdir(parents=True, exist_ok=True)
            unlimited, prefix = (2**63 - 4096, "total_") if old else ("max", "")
            (folder / ("memory.limit_in_bytes" if old else "memory.max")).write_text(f"{limit * MB or unlimited}\n")
            (folder / ("memory.usage_in_bytes" if old else "memory.current")).write_text(f"{usage * MB}\n")
            half = files * MB // 2
            (folder / "memory.stat").write_text(f"shmem 7\n{prefix}active_file {half}\n{prefix}inactive_file {half}\n")
        return mount

    return lay_out


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("own", "root", "folders", "room"),
    [
        pytest.param("/", "/", {"": (0, 500, 0)}, 900, id="no limit"),
        pytest.param("/", "/", {"": (800, 700, 200)}, 300, id="other processes, and cached files"),
        pytest.param("/", "/", {"": (800, 810, 0)}, 0, id="full"),
        pytest.param("/a/b", "/", {"a": (800, 100, 0), "a/b": (300, 100, 0), "c": (1, 1, 0)}, 200, id="own group"),
        pytest.param("/a/b/c", "/", {"a": (800, 700, 0), "a/b/c": (500, 50, 0)}, 100, id="ancestor"),
        pytest.param("/pod/job", "/pod", {"": (800, 100, 0), "job": (400, 100, 0)}, 300, id="a subtree is mounted"),
        pytest.param("/elsewhere", "/pod", {"": (800, 100, 0)}, 700, id="outside the mounted subtree"),
    ],
)
def test_the_tightest_control_group_counts(groups, version, own, root, folders, room):
    groups(version, own, root, folders)
    assert memory.available_bytes() == room * MB


def test_an_unmounted_ancestor_counts_and_the_refusal_names_the_container(groups):
    assert memory.available_bytes() == 900 * MB  # as on a system without /proc
    (groups(1, "/pod", "/pod", {"": (0, 100, 0)}) / "memory.stat").write_text(f"hierarchical_memory_limit {500 * MB}\n")
    with pytest.raises(MemoryError, match=r"0\.4 GB is available within the container's limit\. Shrink it"):
        memory.require(600 * MB, "This job", "Shrink it.")


def mapped(speed):
    """A medium that holds 2 MB."""
    return Medium(width=10, host=np.full((500, 500), speed))


def test_an_array_in_the_keys_is_charged_once():
    store, medium, given = (
        Cache(20 * MB),
        mapped(1.0),
        GivenData(np.zeros((MB // 8, 1, 1)), SensorArray((0.0,)), 1, 1, ()),
    )
    for name in "abc":
        store.put((name, (medium,), medium.reference), 1.0)
    store.put(("data", given), given.values)
    assert store.nbytes == pytest.approx(3 * MB, rel=0.02)
    store.make_room(20 * MB)
    assert store.nbytes == 0


def test_keys_keep_no_more_alive_than_the_cache_may_hold():
    store, arrays = Cache(5 * MB), []
    for speed in np.linspace(1, 2, 6):
        for _ in range(2):  # the second medium is equal to the first, but has arrays of its own
            medium = mapped(speed)
            arrays.append(weakref.ref(medium.host.values))
            if store.get(("image", medium)) is None:
                store.put(("image", medium), speed)
    del medium
    assert [index for index, array in enumerate(arrays) if array() is not None] == [8, 10]
    assert store.nbytes == pytest.approx(4 * MB, rel=0.02)


# Threads

OVERLAP = """
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threadpoolctl import ThreadpoolController
from romlab.runtime import threads
blas = ThreadpoolController().select(user_api="blas")
with ThreadPoolExecutor(1) as other:
    for first, second in [(threads.serial_blas, threads.threaded_blas), (threads.threaded_blas, threads.serial_blas)]:
        with ExitStack() as cell:
            dashboard = ExitStack()
            for step in (
                lambda: cell.enter_context(first()),
                lambda: other.submit(dashboard.enter_context, second()).result(),
                cell.close,
                lambda: other.submit(dashboard.close).result(),
            ):
                step()
                print(*{library["num_threads"] for library in blas.info()})
"""


def test_overlapping_work_leaves_blas_as_it_found_it():
    """The libraries of NumPy's and SciPy's wheels have one limit for the process."""
    usual = str(ThreadpoolController().select(user_api="blas").info()[0]["num_threads"])
    seen = python(OVERLAP, env=os.environ | {"ROMLAB_THREADS": "5"}).stdout.split()
    assert seen == ["1", "5", "5", usual, "5", "5", "1", usual]


class PerThreadLibrary(threading.local):
    """Stands for MKL, and for the controller that finds it."""

    num_threads = 8
    lib_controllers = property(lambda self: [self])

    def set_num_threads(self, count):
        self.num_threads = count

    def select(self, **_):
        return self

    def limit(self):
        return nullcontext()


def test_a_limit_for_each_thread_reaches_the_pool_and_is_undone_on_each(monkeypatch):
    library = PerThreadLibrary()
    monkeypatch.setattr(threads, "ThreadpoolController", lambda: library)
    monkeypatch.setattr(threads, "_BLAS", threads._Blas())
    monkeypatch.setattr(threads, "_pool", cache(threads._pool.__wrapped__))
    with threads._pool(os.getpid()):
        assert threads.parallel_map(lambda _: library.num_threads, range(6)) == [1] * 6
    with ThreadPoolExecutor(1) as other, ExitStack() as dashboard:

        def both():
            return library.num_threads, other.submit(lambda: library.num_threads).result()

        with threads.serial_blas():
            other.submit(dashboard.enter_context, threads.serial_blas()).result()
            with threads.threaded_blas():
                assert both() == (threads.thread_count(), 1)
            assert both() == (1, 1)
        assert both() == (8, 1)
        other.submit(dashboard.close).result()
        assert both() == (8, 8)


def test_the_image_is_the_same_where_no_blas_is_found(tiny, monkeypatch):
    """So it is with Apple's Accelerate, which threadpoolctl does not know."""
    expected = tiny.image("internal")
    CACHE.clear()
    nothing = ThreadpoolController().select(user_api=[])
    assert not nothing.lib_controllers
    monkeypatch.setattr(threads, "ThreadpoolController", lambda: nothing)
    monkeypatch.setattr(threads, "_BLAS", threads._Blas())
    with threads.threaded_blas():
        image = tiny.copy().image("internal")
    np.testing.assert_allclose(image, expected, atol=1e-3 * float(abs(expected).max()))


# Installations and consoles


@pytest.mark.parametrize(
    ("system", "processor", "package", "version", "allowed"),
    [
        ("linux", "x86_64", "ipykernel", "7.0.1", False),
        ("linux", "x86_64", "ipykernel", "6.17.1", True),
        ("darwin", "x86_64", "numba", "0.62.1", True),
        ("darwin", "x86_64", "numba", "0.63.0", False),
        ("darwin", "x86_64", "llvmlite", "0.46.0", False),
        ("darwin", "arm64", "numba", "0.63.0", True),
        ("linux", "x86_64", "numba", "0.63.0", True),
    ],
)
def test_pip_is_steered_to_versions_that_work(system, processor, package, version, allowed):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    machine = {"sys_platform": system, "platform_machine": processor}
    named = [each for each in map(Requirement, project["dependencies"]) if each.name == package]
    in_force = [each for each in named if not each.marker or each.marker.evaluate(machine)]
    assert all(version in each.specifier for each in in_force) == allowed


IMAGE = """
import pathlib, romlab
assert pathlib.Path(romlab.__file__).is_relative_to(pathlib.Path.cwd())
image = romlab.Experiment.preset("classroom").image("internal")
print(float(abs(romlab.range_derivative(image).sel(x=-2)).idxmax()))
"""


def test_it_images_where_nothing_can_be_written_and_says_so_once(tmp_path):
    """Files stand where the caches' folders would go, which stops root too."""
    shutil.copytree(Path(romlab.__file__).parent, tmp_path / "romlab", ignore=shutil.ignore_patterns("__pycache__"))
    for module in list(tmp_path.rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    (home := tmp_path / "home").touch()
    homes = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": "", "PYTHONWARNINGS": "always"}
    done = python(IMAGE, cwd=tmp_path, env=os.environ | homes)
    assert float(done.stdout) == pytest.approx(2.5, abs=0.3)
    assert done.stderr.count("Set NUMBA_CACHE_DIR to a writable folder") == 1


SLOW_SERVER = """
import sys, time
try:
    print("serving", flush=True)
    time.sleep(100)
except KeyboardInterrupt:
    time.sleep(1)  # subprocess.call alone would wait for a quarter of this
    print("shut down")
    sys.exit(3)
"""

WITHOUT_EXEC = """
import signal, types
from romlab.cli import serve
signal.signal(signal.SIGINT, signal.default_int_handler)
serve.os = types.SimpleNamespace(name="nt")
serve._become(["slow_server"])
"""


def test_ctrl_c_lets_the_server_shut_down_where_the_process_cannot_be_replaced(tmp_path):
    """A console on Windows sends it to all its processes, as a signal to a group does here."""
    (tmp_path / "slow_server.py").write_text(SLOW_SERVER)
    command = [sys.executable, "-c", WITHOUT_EXEC]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True, start_new_session=True) as console:
        assert console.stdout.readline() == "serving\n"
        os.killpg(console.pid, signal.SIGINT)
        assert (console.stdout.read(), console.wait()) == ("shut down\n", 3)


def test_binder_replaces_the_notebook_package_that_its_image_brings():
    """Each minor version of notebook requires the same one of JupyterLab."""
    lines = (ROOT / "binder/requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines[1:])
    assert pins["notebook"].split(".")[1] == pins["jupyterlab"].split(".")[1]


# Text


@pytest.mark.parametrize("words", ["$5 or $6", r"$\nonsense{$", r"\$", "_a$^$"])
def test_names_and_units_in_figures_stay_text(words):
    axes = {dim: (dim, np.arange(3.0), {"long_name": words, "units": words}) for dim in "zx"}
    field = xr.DataArray(np.eye(3), axes, attrs={"long_name": words, "units": words})
    lines = {words: (np.arange(3), np.logspace(0, 4, 3))}
    curves = Curves(words, words, words, lines, logarithmic=True, rule=Rule(words, 1.0))
    sheet = figure([field_picture(field, labels=[(1, 1, words)]), curves], title=words, caption=words)
    assert sheet._repr_png_().startswith(b"\x89PNG")
    texts = {text: words in text.get_text() for text in sheet.findobj(Text) if text.get_text()}
    assert [text.get_parse_math() for text in texts if texts[text]] == [False] * 12
    assert any(text.get_parse_math() and "10^" in text.get_text() for text in texts)  # the ticks still are


def test_a_warning_points_at_a_program_in_a_folder_beside_the_package():
    program = f"{Path(romlab.__file__).parent}-notebooks/mine.py"
    with pytest.warns(UserWarning, match="careful") as told:
        exec(compile("from romlab.runtime.notices import tell; tell('careful')", program, "exec"), {})
    assert told[0].filename == program
