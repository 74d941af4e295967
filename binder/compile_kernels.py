"""Run each of romlab's numerical kernels once, so that Numba compiles and stores it before a student needs it.

Both binder/postBuild and hub/install.sh run this script.
"""

import os

import romlab

os.environ["ROMLAB_CACHE_DIR"] = ""  # a result that was found in the shared cache would leave its kernels uncompiled

for precision in ("float32", "float64"):
    romlab.Experiment.preset("classroom", noise_level=0.1, precision=precision).point_spread((0, 4))
    ghost = romlab.Experiment.preset("ghost", precision=precision)
    ghost.image(gate=True)
    ghost.image("rtm")
for method in ("internal", "tfm"):
    romlab.Recording.simulated().image(method)
