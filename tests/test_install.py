"""Installations, used from outside the checkout. They download the build tools, so they run only in the full suite."""

import subprocess
import sys
import sysconfig
import venv

import pytest
from needs import FULL, ROOT

JOB = """
import pathlib, sys, romlab
from romlab.cli.serve import copy_notebooks
assert romlab.__file__.startswith(sys.argv[1]), romlab.__file__
exp = romlab.Experiment.preset("classroom")
slope = romlab.range_derivative(exp.image("internal")).sel(x=-2)
assert abs(abs(slope).idxmax() - 2.5) < 0.3
dashboard = exp.dashboard()
assert dashboard.wait(120) and dashboard.status.state == "ready"
copy_notebooks(pathlib.Path("work"))
assert pathlib.Path("work/01-tour.ipynb").exists()
"""

pytestmark = pytest.mark.skipif(not FULL, reason="Installation tests run with ROMLAB_FULL_TESTS=1")


def test_a_wheel_and_a_git_url_both_run_the_main_job(tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    venv.create(tmp_path / "env", with_pip=True)
    python = tmp_path / "env/bin/python"
    # The dependencies are borrowed from this environment. Its own romlab is not, since .pth files do not nest.
    (next(tmp_path.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    for source in (next(tmp_path.glob("*.whl")), f"git+{ROOT.as_uri()}"):
        run(python, "-m", "pip", "install", "--no-deps", "--ignore-installed", source)
        run(python, "-c", JOB, tmp_path / "env")
        run(tmp_path / "env/bin/romlab", "--version")
        run(python, "-m", "pip", "uninstall", "--yes", "romlab")
