"""The seconds that Deepwave takes to record the array's responses. It runs in Deepwave's own environment.

Usage: deepwave_solver.py PROBLEM.npz THREADS
All four walls are sound-soft and the sensors sit on nodes, so the work is romlab's but the data are not.
"""

import sys
import timeit
import warnings

import deepwave
import numpy as np
import torch

warnings.simplefilter("ignore")
torch.set_num_threads(int(sys.argv[2]))
given = np.load(sys.argv[1])
h, dt, steps = float(given["h"]), float(given["dt"]), int(given["steps"])
speed, nodes = torch.tensor(given["speed"], dtype=torch.float32), torch.tensor(given["nodes"])
places = torch.stack([0 * nodes, nodes], dim=1)
fired = {
    "source_amplitudes": deepwave.wavelets.ricker(1.0, steps, dt, 1.5).repeat(len(nodes), 1, 1),
    "source_locations": places[:, None],
    "receiver_locations": places.repeat(len(nodes), 1, 1),
}


def record():
    assert deepwave.scalar(speed, h, dt, **fired, accuracy=2, pml_width=0, pml_freq=1.0)[-1].abs().max() > 0


print(min(timeit.repeat(record, number=1, repeat=3)))
