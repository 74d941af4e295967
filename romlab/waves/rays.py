"""The compiled loop of the noise filter's delay-and-sum, and of its adjoint. A tick is one sample of a trace.

Traces are those of the lower triangle of a symmetric matrix, shape (pairs, ticks). Travel times, in ticks, and weights
have the shape (sensors, pixels). All are float32.
"""

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.compiler import compiled


@compiled()
def follow_rays(traces: NDArray, image: NDArray, ticks: NDArray, weights: NDArray, outward: bool) -> None:
    """Add each pixel of `image` to the `traces` at its travel times or, if not `outward`, the traces to the pixels.

    It works in place. `traces` has the shape (pairs, ticks), for the pairs of sensors in a lower triangle; a tick is
    one sample. `ticks` and `weights` are the one-way travel times and the amplitudes, shape (sensors, pixels). When
    traces are added to pixels, a pair of two different sensors counts twice, since it stands for its reciprocal too.
    """
    pair = 0
    for receiver in range(len(ticks)):
        for source in range(receiver + 1):
            trace, count = traces[pair], np.float32(1 if source == receiver else 2)
            pair += 1
            for pixel in range(len(image)):
                tick = np.uint32(ticks[receiver, pixel] + ticks[source, pixel])
                if tick < len(trace):
                    weight = weights[receiver, pixel] * weights[source, pixel]
                    if outward:
                        trace[tick] += weight * image[pixel]
                    else:
                        image[pixel] += count * weight * trace[tick]
