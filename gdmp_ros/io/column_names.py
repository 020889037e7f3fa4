"""What the name of a column or an array says, whatever the tool that wrote it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPELLINGS = {
    "m": "m met(er|re)s?",
    "cm": "cm centimet(er|re)s?",
    "mm": "mm millimet(er|re)s?",
    "s": "s secs? seconds?",
    "ms": "ms msecs? millis milliseconds?",
    "us": "[uμ]s usecs? micros microseconds?",
    "ns": "ns nsecs? nanosecs? nanoseconds?",
    "rad": "rad radians?",
    "deg": "deg degrees? °",
}


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


POSITION = _words("p pos position positions translation trans point points xyz pose poses traj trajectory path")
ORIENTATION = _words("q quat quats quaternion quaternions o ori orient orientation orientations r rot rotation")
FORCE = _words("f force forces")
TORQUE = _words("t m n tau torque torques moment")
JOINT = _words("q j joint joints")
TIME = _words("t tn ts time times stamp stamps timestamp timestamps datetime")
ANGLES = _words("roll pitch yaw rpy euler angle angles theta rotvec axisangle")
FINGER = _words("finger fingers")
GRIPPER = FINGER | _words("gripper grip opening jaw jaws knuckle grasp grasped grasping")
OPEN, CLOSED = _words("open opened"), _words("closed close grasp grasped grasping")
COMMAND = _words("cmd command commanded target goal desired action")
NOT_A_POSE = _words(
    "v vel velocity velocities speed twist linear angular omega acc accel acceleration jerk dot dq ddq dx ddx "
    "delta f force forces torque torques tau moment wrench effort stiffness damping covariance error err gyro"
)


@dataclass(frozen=True)
class Name:
    """`Pose.Position.X [mm]` has the words (pose, position), the part x and the unit mm.

    The part is an axis, a number, or empty. The unit is empty if the name gives none.
    """

    words: tuple[str, ...]
    part: str
    unit: str

    @property
    def is_time(self) -> bool:
        if self.part:
            return False
        return self.words[-1] in TIME or self.words[0] == "time" if self.words else self.unit in TIME_UNITS

    @property
    def is_opening(self) -> bool:
        """Whether it may be the gripper's opening, rather than its pose, speed, force or the like."""
        others = NOT_A_POSE | TIME | ANGLES | _words("pose quat max temperature current id seq name")
        named = bool(GRIPPER & set(self.words)) or self.words in (("width",), ("hand", "width"))
        return named and not others & set(self.words) and not self.part.isalpha()


def words_of(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def listed_joints(texts: Iterable[str]) -> tuple[str, ...]:
    """The names in the first of the texts that lists an arm's joints, as "['panda_joint1', …]" does."""
    lists = (re.findall(r"[^\W\d]\w*", text) for text in texts)
    return tuple(next((names for names in lists if sum("joint" in name.lower() for name in names) >= 6), ()))


def is_unit(text: str) -> bool:
    return bool(_unit(text.strip("[]() "))) or text.strip("[]() ") in ("-", "N", "Nm", "in", "inch", "ft")


def parse_name(text: str) -> Name:
    text = unicodedata.normalize("NFKC", text).strip()
    unit = ""
    if (bracket := re.search(r"(?<=.)[\[(]([^\])]*)[\])]$", text)) and not re.fullmatch(r"\d+|[xyzw]", bracket[1]):
        unit, text = _unit(bracket[1]) or bracket[1].strip(" -").lower(), text[: bracket.start()]
    words = words_of(text)
    # Alone, s is arc length and m could be anything.
    if not unit and words and _unit(words[-1]) and (len(words) > 1 or len(words[0]) > 1):
        unit = _unit(words.pop())
    for i in reversed(range(len(words))):
        if axis := re.fullmatch(r"(p|q|o|r|f|t|m|v|a|pos|quat|rot|ori|force|torque)?([xyzw])", words[i]):
            prefix = "acc" if axis[1] == "a" else axis[1]
            return Name((*words[:i], *filter(None, [prefix]), *words[i + 1 :]), axis[2], unit)
    if not (words and words[-1] in TIME):
        for i in reversed(range(len(words))):
            if words[i].isdecimal() and len(words[i]) < 4:
                return Name((*words[:i], *words[i + 1 :]), str(int(words[i])), unit)
    return Name(tuple(words), "", unit)


def _unit(text: str) -> str:
    text = text.strip().lower()
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms.replace(" ", "|"), text)), "")
