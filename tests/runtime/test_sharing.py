"""The folder ROMLAB_CACHE_DIR, through which processes share results."""

import io
import multiprocessing
import os
import pickle
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import romlab
from romlab import Medium, Recording, Reflector, Region
from romlab.experiment import sharing
from romlab.experiment.cache import CACHE
from romlab.runtime import folder as folders
from romlab.runtime.folder import SharedFolder
from romlab.runtime.progress import Cancelled, watched

FORK = multiprocessing.get_context("fork")


@pytest.fixture
def shared(tmp_path, monkeypatch):
    """The database of a shared folder. Both it and this process's cache start empty."""
    monkeypatch.setenv("ROMLAB_CACHE_DIR", str(tmp_path / "shared"))
    CACHE.clear()
    return tmp_path / "shared" / "results.sqlite"


def sql(file, *statement):
    with closing(sqlite3.connect(file)) as database, database:
        return database.execute(*statement).fetchall()


def results(exp):
    gated = exp.image(subtract_reference=True, gate=True)
    return [gated, exp.image("rtm"), exp.point_spread((0, 2)), exp.eigenvalues(), exp.strength_used]


def numbered(number, size=20_000):
    return np.random.default_rng(number).standard_normal(size)


def test_shared_results_come_back_bit_for_bit_without_a_simulation(tiny, shared, solver_runs):
    first = results(tiny)
    CACHE.clear()
    solver_runs.clear()
    again = results(tiny)
    assert not solver_runs
    assert all(np.array_equal(a, b) and type(a) is type(b) for a, b in zip(first, again, strict=True))
    assert again[0].attrs == first[0].attrs


def test_no_result_is_taken_for_that_of_other_traits(tiny, shared, monkeypatch):
    noisy = tiny.copy(noise_level=0.1)
    moved = Medium(5, [Reflector([(-1.5, 2), (0.5, 2.4001)], speed=0.6)])
    changes = {"medium": moved, "reference": Medium(5, host=1.05), "aperture": 3.2, "m": 5, "tau": 0.301}
    changes |= {"duration": 9.6, "bandwidth": 0.3, "noise_level": 0.11, "noise_scale": "echo", "seed": 1}
    changes |= {"denoise": False, "regularisation": "floor", "strength": 0.5, "region": Region(pixel=0.2)}
    changes |= {"mesh": 0.1, "precision": "float64"}
    variants = [noisy, *(noisy.copy(**{name: value}) for name, value in changes.items())]
    through_the_folder = []
    for exp in variants:
        CACHE.clear()
        through_the_folder.append(exp.image(subtract_reference=True))
    monkeypatch.setenv("ROMLAB_CACHE_DIR", "")
    CACHE.clear()
    for exp, image in zip(variants, through_the_folder, strict=True):
        assert np.array_equal(image, exp.image(subtract_reference=True))


def test_a_new_process_finds_a_result_unless_its_code_differs(tiny, shared, tmp_path):
    """A copy of romlab finds the image without any data, and computes anew once its imaging function is edited."""
    image = tiny.image()
    copy = tmp_path / "copy" / "romlab"
    shutil.copytree(Path(romlab.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    program = f"""
from romlab import *
from romlab.experiment import data, imaging
data.Simulated.matrices = None
imaging.Imaging._prepare = lambda *_: print("computing") or exit()
print(float({tiny!r}.image().sum()))
"""

    def run():
        return subprocess.check_output([sys.executable, "-c", program], cwd=copy.parent, text=True).strip()

    assert float(run()) == float(image.sum())
    function = copy / "imaging" / "internal.py"
    function.write_text(function.read_text().replace("return ", "return 2 * "))
    assert run() == "computing"


def test_nothing_is_shared_once_the_source_has_changed_under_a_process(tiny, shared, monkeypatch):
    monkeypatch.setattr(sharing._CODE, "_dates", [date - 1 for date in sharing._CODE._dates])
    tiny.image()
    assert not shared.exists()


def test_nothing_of_a_users_own_is_written(tiny, shared, tmp_path):
    Recording.simulated().image("tfm")
    Recording.simulated().experiment().copy(m=4, duration=10).image(subtract_reference=True)
    for speed in (np.linspace(1, 1.1, 100).reshape(10, 10), lambda x, z: 1 + 0.01 * z):
        tiny.copy(medium=Medium(5, host=speed)).image("rtm")
    assert not shared.exists()

    tiny.save(tmp_path / "saved.nc")
    results(tiny)  # shares all that belongs to the simulated medium and its reference
    names = sql(shared, "SELECT name FROM results")
    for exp in (tiny.with_data(0.99 * tiny.data), romlab.Experiment.load(tmp_path / "saved.nc")):
        exp.image(subtract_reference=True, gate=True), exp.image("rtm"), exp.eigenvalues(), exp.strength_used
    assert sql(shared, "SELECT name FROM results") == names


def flip_bytes(file):
    content = np.fromfile(file, np.uint8)
    content[20_000::997] ^= 0x55
    content.tofile(file)


DAMAGES = {
    "cut short": lambda file: os.truncate(file, file.stat().st_size // 2 + 7),
    "overwritten": lambda file: file.write_bytes(np.random.default_rng(0).bytes(50_000)),
    "flipped bytes": flip_bytes,
    "other tables": lambda file: sql(file, "ALTER TABLE results DROP COLUMN checksum"),
    "swapped": lambda file: sql(
        file, "UPDATE results SET (checksum, content) = (SELECT checksum, content FROM results)"
    ),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_folder_gives_the_right_results_and_mends_itself(tiny, shared, solver_runs, damage):
    right = results(tiny)
    DAMAGES[damage](shared)
    for _ in range(3):  # what was read from a database before its damage was noticed is shared in the next round
        CACHE.clear()
        solver_runs.clear()
        assert all(map(np.array_equal, results(tiny), right))
    assert not solver_runs


def test_an_unusable_folder_is_logged_once(tiny, shared, caplog):
    shared.parent.write_text("a file stands in the folder's place")
    assert np.isfinite(tiny.image()).all() and np.isfinite(tiny.image("rtm")).all()
    assert len(caplog.records) == 1 and "ROMLAB_CACHE_DIR" in caplog.text


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_pickle_is_never_opened_even_with_a_right_checksum(tmp_path):
    folder, trap = SharedFolder(tmp_path, 10**6), Trap(tmp_path / "sprung")
    np.save(of_objects := io.BytesIO(), np.array([trap]), allow_pickle=True)
    for content in (pickle.dumps(trap), of_objects.getvalue()):
        folder.put("a", numbered(0))
        planted = content, folders._checksum("a", content)
        sql(tmp_path / "results.sqlite", "UPDATE results SET content = ?, checksum = ?", planted)
        assert folder.get("a") is None
    assert not trap.path.exists()


def in_a_child(work):
    """Whether a function returns True in another process."""
    child = FORK.Process(target=lambda: os._exit(0 if work() else 1))
    child.start()
    child.join(60)
    return child.exitcode == 0


def test_a_read_only_folder_is_read_and_a_full_one_loses_nothing(request):
    import resource

    path = Path(tempfile.mkdtemp())  # another user could not reach pytest's own
    request.addfinalizer(lambda: shutil.rmtree(path))
    SharedFolder(path, 10**6).put("old", numbered(0))

    def has_only_the_old(folder):
        with folder.claimed("new"):
            folder.put("new", numbered(1))
        return folder.get("new") is None and np.array_equal(folder.get("old"), numbered(0))

    def with_a_full_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (250_000, 250_000))
        return has_only_the_old(SharedFolder(path, 10**6))

    def as_a_reader():
        if os.geteuid() == 0:  # root could write anyway
            os.setuid(65534)
        folder = SharedFolder(path, 10**6)
        return has_only_the_old(folder) and not folder._has_complained

    assert in_a_child(with_a_full_disk)
    (path / "results.sqlite").chmod(0o444)
    path.chmod(0o555)
    assert in_a_child(as_a_reader)
    path.chmod(0o755)


def test_the_folder_keeps_to_its_size_and_drops_what_is_longest_unused(tmp_path):
    folder = SharedFolder(tmp_path, 10**6)
    for number in range(30):
        folder.put(str(number), numbered(number))
        assert folder.get("0") is not None
    folder.put("too large", np.zeros(200_000))
    assert [number for number in range(30) if folder.get(str(number)) is not None] == [0, 25, 26, 27, 28, 29]
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 1.05e6


def test_many_writers_that_are_killed_leave_only_right_arrays(tmp_path):
    folder = SharedFolder(tmp_path, 3 * 10**6)

    def write(first):
        for number in range(first, 10_000):
            folder.put(str(number % 40), numbered(number % 40))

    for _ in range(4):
        writers = [FORK.Process(target=write, args=(10 * index,)) for index in range(4)]
        for writer in writers:
            writer.start()
        time.sleep(0.15)
        for writer in writers:
            writer.kill()
            writer.join()
        found = {number: folder.get(str(number)) for number in range(40)}
        assert all(array is None or np.array_equal(array, numbered(number)) for number, array in found.items())
    folder.put("last", numbered(99))
    assert np.array_equal(folder.get("last"), numbered(99)) and not folder._has_complained
    assert sql(tmp_path / "results.sqlite", "PRAGMA integrity_check") == [("ok",)]


def test_a_process_waits_for_another_that_computes_the_same_unless_that_dies(tmp_path):
    place = sharing.SharedResult(SharedFolder(tmp_path, 10**6), "image")
    started, may_finish = FORK.Event(), FORK.Event()

    def slowly():
        started.set()
        may_finish.wait(30)
        return 1.0

    def give_up(*_):
        raise Cancelled

    other = FORK.Process(target=place.compute_once, args=(slowly,))
    other.start()
    assert started.wait(30)
    with pytest.raises(Cancelled), watched(give_up):
        place.compute_once(lambda: 2.0)
    with watched(lambda *_: may_finish.set()):
        assert place.compute_once(lambda: 2.0) == 1.0
    other.join()

    place = sharing.SharedResult(place.folder, "another image")
    assert not in_a_child(lambda: place.compute_once(lambda: os._exit(1)))
    with watched(give_up):
        assert place.compute_once(lambda: 2.0) == 2.0


def test_a_bad_size_is_refused(tiny, shared, monkeypatch):
    monkeypatch.setenv("ROMLAB_CACHE_DIR_MB", "1 GB")
    with pytest.raises(ValueError, match=r"ROMLAB_CACHE_DIR_MB .* whole number"):
        tiny.image()
