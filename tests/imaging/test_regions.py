"""A pixel's value does not depend on the region that it is imaged with."""

import pytest
from twin import error

from romlab import Experiment, Region
from romlab.imaging import METHODS

CASES = [(name, False) for name in METHODS] + [(name, True) for name, method in METHODS.items() if method.takes_gate]


@pytest.mark.parametrize(("method", "gate"), CASES)
def test_a_region_that_the_first_snapshots_do_not_reach_is_a_part_of_the_whole_image(method, gate):
    whole = Experiment.preset("ghost", m=10, aperture=5, region=Region(x=(-2, 2), z=(1, 8), pixel=0.25))
    deep = whole.copy(region=Region(x=(-2, 2), z=(5.5, 8), pixel=0.25))
    part, expected = (exp.image(method, gate=gate, subtract_reference=gate) for exp in (deep, whole))
    assert error(part.values, expected.sel(z=part.z).values) < 0.01
