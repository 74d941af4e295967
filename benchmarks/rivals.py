"""The `waveguide` experiment by Devito, by Deepwave, and the textbook way."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from romlab.runtime.threads import thread_count
from romlab.scene.array import SensorArray
from romlab.waves.response import recording_grid
from romlab.waves.scheme import Scheme, unit_step

DEVITO_PYTHON = Path(__file__).parents[1] / ".venv-devito/bin/python"
DEEPWAVE_PYTHON = Path(__file__).parents[1] / ".venv-deepwave/bin/python"
SCHEME = Scheme()


def _problem(exp, medium):
    array = SensorArray.uniform(exp.aperture, exp.m)
    grid = recording_grid(medium, array, exp.duration, SCHEME)
    speed, sensors = medium.sample(grid.x, grid.z, grid.spacing)[:, 1:-1], grid.weights_across(array.x)[:, 1:-1]
    return grid, speed, sensors, unit_step(grid.spacing)


def deepwave(exp):
    """The best of three times that Deepwave takes for all sources, on the same grid and for the same duration."""
    grid, speed, sensors, dt = _problem(exp, exp.medium)
    steps, script = int((exp.duration + SCHEME.tail) / dt) + 2, Path(__file__).with_name("deepwave_solver.py")
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder) / "problem.npz"
        np.savez(problem, speed=speed, nodes=sensors.argmax(axis=1), h=grid.spacing, dt=dt, steps=steps)
        return float(subprocess.check_output([DEEPWAVE_PYTHON, script, problem, str(thread_count())]))


def devito(exp, language, processes, opt="advanced"):
    """The best of three times that Devito takes for all sources, not counting its compilation, and its data."""
    grid, speed, sensors, dt = _problem(exp, exp.medium)
    steps = int((exp.duration + SCHEME.tail) / dt) + 2
    threads = str(thread_count() // processes)
    environment = os.environ | {"DEVITO_LANGUAGE": language, "OMP_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as name:
        folder, script = Path(name), Path(__file__).with_name("devito_solver.py")
        np.savez(folder / "problem.npz", speed=speed, sensors=sensors.astype("f"), h=grid.spacing, dt=dt, steps=steps)
        workers = [
            subprocess.Popen(
                [
                    DEVITO_PYTHON,
                    script,
                    folder / "problem.npz",
                    folder / f"{first}.npz",
                    str(first),
                    str(processes),
                    opt,
                ],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                bufsize=0,
            )
            for first in range(processes)
        ]
        assert all(worker.stdout.readline() == b"ready\n" for worker in workers)
        times = []
        for _ in range(3):
            start = time.perf_counter()
            for worker in workers:
                worker.stdin.write(b"go\n")
            assert all(worker.stdout.readline() == b"done\n" for worker in workers)
            times.append(time.perf_counter() - start)
        for worker in workers:
            worker.communicate()
        impulses = sum(np.load(folder / f"{first}.npz")["impulses"] for first in range(processes))
    instants, ticks = exp.tau * np.arange(2 * exp.n)[:, None], dt * np.arange(steps)
    return min(times), np.tensordot(dt * (SCHEME.pulse(instants - ticks) + SCHEME.pulse(instants + ticks)), impulses, 1)


def _sparse_stepping(exp, medium, x, z):
    """Data, and snapshots at the pixels, by leapfrog with a sparse matrix on all sources at once."""
    grid, speed, sensors, dt = _problem(exp, medium)
    (rows, columns), h, c = speed.shape, grid.spacing, sp.diags(speed.ravel())
    down, across = (sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (size, size)).tolil() for size in (rows, columns))
    down[0, 1] = 2
    stepper = (2 * sp.eye(rows * columns) + (dt / h) ** 2 * c @ sp.kronsum(across, down) @ c).tocsr()
    pixels = sp.kron(sp.csr_array(grid.weights_down(z)), sp.csr_array(grid.weights_across(x)[:, 1:-1]), "csr")

    ticks, omega = dt * np.arange(int((exp.duration + SCHEME.tail) / dt) + 2), np.linspace(0, 25, 1001)
    waves = np.cos(np.outer(exp.tau * np.arange(2 * exp.n), omega))
    cosines = np.cos(np.outer(omega, ticks)) * np.where(ticks, 2, 1) * dt / np.pi * np.gradient(omega)[:, None]
    cosines[0] /= 2
    to_data = waves * SCHEME.pulse.spectrum(omega) @ cosines
    to_snapshots = waves[: exp.n] * SCHEME.pulse.root_spectrum(omega) @ cosines

    current = np.zeros((rows * columns, exp.m))
    current[:columns] = sensors.T * 2 / h**2
    previous, heard, frames = stepper @ current / 2, [], []
    snapshots = np.zeros((exp.n, len(x) * len(z), exp.m))
    for step, tick in enumerate(ticks):
        heard.append(sensors @ current[:columns])
        if not medium.reflectors and tick < exp.duration / 2 + SCHEME.root_tail + 64 * dt:
            frames.append(pixels @ current)
            if len(frames) == 64:
                snapshots += np.tensordot(to_snapshots[:, step - 63 : step + 1], frames, 1)
                frames = []
        following = stepper @ current
        following -= previous
        previous, current = current, following
    return np.tensordot(to_data, heard, 1), snapshots


def _factor(data, level):
    n, m = len(data) // 2, data.shape[1]
    mass = np.block([[(data[j + k] + data[abs(j - k)]) / 2 for k in range(n)] for j in range(n)])
    factor = scipy.linalg.cholesky(mass + np.diag(level * (1 + (np.arange(n * m) < m))))
    for start in range(0, n * m, m):
        block = slice(start, start + m)
        factor[block] = scipy.linalg.polar(factor[block, block])[0].T @ factor[block]
    return factor


def textbook(exp, x, z, level):
    """I(y) on the axes z and x, with SciPy's sparse stepping and dense float64 algebra, at a given shift."""
    data, _ = _sparse_stepping(exp, exp.medium, x, z)
    reference_data, snapshots = _sparse_stepping(exp, exp.medium.reference, x, z)
    basis = np.linalg.solve(_factor(reference_data, level).T, np.hstack(snapshots).T).T
    return ((basis @ _factor(data, level)) ** 2).sum(axis=1).reshape(len(z), len(x))
