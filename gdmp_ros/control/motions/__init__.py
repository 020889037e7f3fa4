"""The kinds of motion, each in a file of its own. `SEGMENTS` lists those that the player may send."""

from gdmp_ros.control.motions.approach import Approach
from gdmp_ros.control.motions.arrive import Arrive
from gdmp_ros.control.motions.guide import Guide
from gdmp_ros.control.motions.insert import Insert
from gdmp_ros.control.motions.leave_event import LeaveEvent
from gdmp_ros.control.motions.play import Play
from gdmp_ros.control.motions.press import PressAlong
from gdmp_ros.control.motions.settle import ReachEvent, Settle
from gdmp_ros.control.motions.tare import Tare
from gdmp_ros.control.motions.wait import Wait

SEGMENTS = (
    Approach,
    Arrive,
    Guide,
    Insert,
    LeaveEvent,
    Play,
    PressAlong,
    ReachEvent,
    Settle,
    Tare,
    Wait,
)
