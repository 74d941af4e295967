"""The slabs in which a recording is imaged."""

import numpy as np
import pytest
from recordings import point_echoes
from twin import error

from romlab import Recording
from romlab.experiment.request import Request
from romlab.imaging import METHODS
from romlab.runtime.notices import collected
from romlab.scene.region import Pixels


@pytest.mark.parametrize("method", ["rtm", "internal"])
def test_a_single_depth_is_imaged_like_that_row_of_a_taller_image(method):
    traces, settings = point_echoes([(0.3, 6)], m=8, pitch=0.5, end=20)
    with collected():  # the recording's preparation is not the subject here
        exp = Recording(traces, **settings).experiment()
    gate = METHODS[method].takes_gate

    def image(*depths):
        pixels = Pixels(tuple(np.linspace(-1, 1, 9)), depths)
        return Request.for_image(exp, method, gate, pixels).pipeline.imaging.image(METHODS[method], gate)

    assert error(image(6.0), image(5.0, 6.0, 7.0)[1:2]) < 2e-3
