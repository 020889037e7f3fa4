"""The generator's memory over ten minutes of guidance."""

from benchmarks.speed.loop import guided
from gdmp_ros.nodes.common.loop import may_prioritise
from gdmp_ros.nodes.common.settings import RealTime


def measure() -> str:
    figures = guided(RealTime.priority if may_prioritise(RealTime.priority) else 0, 600)
    return f"Over 10 minutes at {figures['rate']:.1f} targets a second, memory grew by {figures['growth']:.2f} MB."
