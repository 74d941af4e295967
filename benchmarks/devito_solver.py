"""The array's impulse responses by Devito. It runs in Devito's own environment, and knows nothing of romlab.

Usage: devito_solver.py PROBLEM.npz RESULT.npz FIRST STRIDE OPT
It fires the sources FIRST, FIRST + STRIDE, … once for each line that it reads, and prints a line when it is done.
"""

import sys

import numpy as np
from devito import Buffer, Eq, Function, Grid, Operator, TimeFunction, configuration

problem, result, first, stride, opt = sys.argv[1:]
configuration["log-level"] = "ERROR"
with np.load(problem) as given:
    speed, sensors, h, dt, steps = (given[name] for name in ("speed", "sensors", "h", "dt", "steps"))
h, dt, steps = float(h), float(dt), int(steps)

# The nodes inside the walls. Devito's halo stays zero, which makes the walls sound-soft.
grid = Grid(speed.shape, extent=tuple(h * (size - 1) for size in speed.shape), dtype=np.float32)
(z, x), t, time = grid.dimensions, grid.stepping_dim, grid.time_dim
p = TimeFunction(name="p", grid=grid, time_order=2, space_order=2, save=Buffer(2))
squared = Function(name="squared", grid=grid, space_order=0)
source = Function(name="source", dimensions=(x,), shape=speed.shape[1:], dtype=np.float32)
signal = Function(name="signal", dimensions=(time,), shape=(steps + 1,), dtype=np.float32)
heard = Function(name="heard", dimensions=(time, x), shape=(steps + 1, speed.shape[1]), dtype=np.float32)
squared.data[:] = (speed * dt) ** 2
signal.data[:3] = 0.5, 0, -0.5
operator = Operator(
    [
        Eq(p.forward, 2 * p - p.backward + squared * p.laplace),
        Eq(p[t + 1, 0, x], p[t + 1, 0, x] + signal * source),
        Eq(p[t + 1, -1, x], p[t + 1, 1, x]),  # the sound-hard boundary
        Eq(heard, p[t + 1, 0, x]),
    ],
    subs=grid.spacing_map,
    opt=opt,
)
# Calling the compiled function itself spares Devito its checks of the arguments.
arguments = operator.arguments(time_m=0, time_M=steps - 1)
compiled, values = operator.cfunction, [arguments[parameter.name] for parameter in operator.parameters]
print("ready", flush=True)

impulses = np.zeros((steps, len(sensors), len(sensors)), np.float32)
for _ in sys.stdin:
    for index in range(int(first), len(sensors), int(stride)):
        p.data_with_halo[:] = 0
        source.data[:] = sensors[index] * 2 / h**2
        compiled(*values)
        impulses[:, :, index] = np.asarray(heard.data)[:steps] @ sensors.T
    print("done", flush=True)
np.savez(result, impulses=impulses)
