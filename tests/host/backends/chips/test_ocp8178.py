"""An OCP8178 is sent its level at the pace of its vendor's driver, though it could take more."""

import itertools

from support.rig import Rig, on_mock_clock


@on_mock_clock
async def test_no_width_is_shorter_than_the_vendors():
    rig = Rig("ocp8178")
    await rig.reach(5)
    edges_ns = rig.backend.trace[-1].played.edge_times_ns()
    delay, detection, rest, *frame = (b - a for a, b in itertools.pairwise(edges_ns))
    assert delay >= 200_000
    assert detection >= 500_000
    assert rest >= 1_000_000
    assert min(frame) >= 10_000
