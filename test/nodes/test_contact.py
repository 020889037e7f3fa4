"""Pressing and inserting on the real nodes. Their logic is tested without ROS."""

from dataclasses import replace

import numpy as np
import pytest

import gdmp_ros as gdmp
from benchmarks import peg_search, wiping

WORLD = """
boxes: [{center: [0.5, 0.0, 0.142], size: [0.1, 0.3, 0.02]}]
holes: [{center: [0.402, -0.002, 0.175], diameter: 0.0205, depth: 0.025, chamfer: 0.001}]
peg: {diameter: 0.02, length: 0.05}
"""


@pytest.mark.long
def test_the_results_give_the_force_that_was_held_and_where_the_hole_was(start, tmp_path):
    (tmp_path / "world.yaml").write_text(WORLD)
    system = start("crisp", tool_point=list(wiping.PEG_TIP), **{"mock.world": str(tmp_path / "world.yaml")})
    for name, skill in (("wipe", wiping.line()), ("peg", peg_search.skill())):
        gdmp.save_skill(replace(skill, frame=system.settings.base_frame), system.folder / f"{name}.json")
    with gdmp.connect(system.namespace, timeout=60) as arm:
        wiped = arm.play("wipe", speed=1.0, log="wipe")
        assert wiped.force == pytest.approx(wiping.FORCE, abs=0.5) and wiped.offset == ()

        above = peg_search.skill().path.pose(0.0)[:3] - [0.1, 0, 0]
        inserted = arm.run([gdmp.Step("peg", start=above, scaling="rigid"), gdmp.Move([0.4, 0.0, 0.3])])
        assert inserted.force == 0 and inserted.offset == pytest.approx([0.002, -0.002, 0.0], abs=0.0006)

        with pytest.raises(gdmp.MotionError, match="No surface was found"):
            arm.play("wipe", start=wiping.line().path.pose(0.0)[:3] + [0, 0, 0.05], scaling="rigid")
        assert not np.any(system.operate("look").contact_force)
