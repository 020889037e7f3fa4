"""The teacher's skills, and the one that is chosen."""

from collections.abc import Callable

from gdmp_ros.errors import SkillError
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.view.draft import same_motion
from gdmp_ros.view.live import Live

_NONE = "(none)"  # no skill's name begins with a bracket

Known = dict[str, Skill | str]  # for a skill that does not load, the reason


class Skills:
    """`changed` is called in the drawing thread, when the list or the choice has."""

    def __init__(self, live: Live, changed: Callable[[], None]) -> None:
        self._live = live
        self._changed = changed
        self.known: Known = {}
        self._stamps: dict[str, int | None] = {}  # of each skill's file when it was last fetched
        self._had_choice = False
        self._choice = live.server.gui.add_dropdown("Skill", [_NONE])
        live.loop.on_value(self._choice, lambda _: changed())

    @property
    def chosen(self) -> str:
        return self._choice.value

    def lock(self, locked: bool) -> None:
        self._choice.disabled = locked or not self.known

    def poll(self) -> None:
        """In a thread that may wait. It fetches the skills whose files are new or changed, and the chosen one.

        A file that does not load is not asked for again until it changes, since the teacher logs each refusal.
        """
        before = self.known
        found = Known()
        for name in self._live.arm.skills():
            stamp = self._stamp(name)
            unchanged = name in before and stamp == self._stamps.get(name)
            in_use = name == self.chosen and isinstance(before.get(name), Skill)
            found[name] = before[name] if unchanged and not in_use else self._fetch(name)
            self._stamps[name] = stamp
        self._live.loop.post(lambda: self._take(found if self.known is before else self.known))  # not over a new fit

    def adopt(self, name: str, skill: Skill) -> None:
        """One that has just been stored becomes the chosen one."""
        self._take(dict(sorted({**self.known, name: skill}.items())), name)

    def _stamp(self, name: str) -> int | None:
        try:
            return (self._live.settings.skills() / f"{name}.json").stat().st_mtime_ns
        except OSError:
            return None

    def _fetch(self, name: str) -> Skill | str:
        try:
            skill = self._live.arm.skill(name)
        except SkillError as error:
            return str(error)
        old = self.known.get(name)
        return old if isinstance(old, Skill) and same_motion(old, skill) else skill

    def _take(self, known: Known, choice: str = "") -> None:
        if known == self.known and not choice:
            return
        # Only the first skill that loads is chosen by itself. No other takes the place of one that is deleted.
        loading = (name for name, skill in known.items() if isinstance(skill, Skill))
        choice = choice or (self.chosen if self._had_choice else next(loading, _NONE))
        self._had_choice = bool(known) and (self._had_choice or choice in known)
        self.known = known
        self._choice.options = [*known] if choice in known else [_NONE, *known]
        self._choice.value = choice if choice in known else _NONE
        self._changed()
