"""The paper's main experiment, at full size."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from needs import ROOT

from romlab import Experiment, quality, range_derivative
from romlab.studies import claims

JOB = """
import psutil, resource, romlab, sys
romlab.Experiment.preset("waveguide").image("internal").to_netcdf(sys.argv[1])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if psutil.MACOS else 1024))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Peak memory is read through the resource module")
def test_the_reflectors_stand_out_within_the_memory_limit(tmp_path):
    # A child inherits its parent's peak, so a small shell stands between the two.
    command = ["sh", "-c", '"$@"; exit $?', "sh", sys.executable, "-c", JOB, tmp_path / "image.nc"]
    assert int(subprocess.check_output(command)) < 1.2e9

    slope = range_derivative(xr.load_dataarray(tmp_path / "image.nc"))
    stripes = abs(slope - slope.rolling(z=9, center=True).mean())
    reflectors = Experiment.preset("waveguide").medium.reflectors
    distance = np.min([r.distance(slope.x.values, slope.z.values[:, None]) for r in reflectors], axis=0)
    clutter = float(np.sqrt((stripes**2).where((distance > 1.5) & (slope.z > 4).values[:, None]).mean()))
    places = [np.mean(r.points, axis=0) for r in reflectors if r.points[0][0] != r.points[1][0]] + [(6, 8)]
    for x, z in places:
        assert stripes.sel(x=slice(x - 0.3, x + 0.3), z=slice(z - 0.3, z + 0.3)).max() > 5 * clutter, (x, z)


@pytest.mark.parametrize(("scale", "least"), [("echo", 0.9), ("peak", 0.65)])
def test_twenty_percent_of_noise(scale, least):
    clean = Experiment.preset("waveguide", tau=0.335)
    noisy = clean.copy(noise_level=0.2, noise_scale=scale)
    assert quality.correlation(*(range_derivative(e.image(subtract_reference=True)) for e in (noisy, clean))) >= least


@pytest.mark.parametrize("check", ["ghosts", "methods"])
def test_the_documented_verdicts_still_hold(check):
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8").splitlines()
    documented = {
        (cells[1], cells[-1]) for line in page if line.startswith("|") and len(cells := line.split(" | ")) > 1
    }
    for claim in claims.CHECKS[check](Experiment.preset("waveguide")):
        assert (claim.text, "yes |" if claim.holds else "**no** |") in documented
