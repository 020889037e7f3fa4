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
        self._live, self._changed = live, changed
        self.known: Known = {}
        self._choice = live.server.gui.add_dropdown("Skill", [_NONE])
        live.loop.on_value(self._choice, lambda _: changed())

    @property
    def chosen(self) -> str:
        return self._choice.value

    def lock(self, locked: bool) -> None:
        self._choice.disabled = locked or not self.known

    def poll(self) -> None:
        """In a thread that may wait. It fetches the skills that are new or damaged, and the chosen one."""
        before, found = self.known, Known()
        for name in self._live.arm.skills():
            settled = isinstance(before.get(name), Skill) and name != self.chosen
            found[name] = before[name] if settled else self._fetch(name)
        self._live.loop.post(lambda: self._take(found if self.known is before else self.known))  # not over a new fit

    def adopt(self, name: str, skill: Skill) -> None:
        """One that has just been fitted becomes the chosen one."""
        self._take(dict(sorted({**self.known, name: skill}.items())), name)

    def _fetch(self, name: str) -> Skill | str:
        try:
            skill, old = self._live.arm.skill(name), self.known.get(name)
        except SkillError as error:
            return str(error)
        return old if isinstance(old, Skill) and same_motion(old, skill) else skill

    def _take(self, known: Known, choice: str = "") -> None:
        if known != self.known or choice:
            # Only the first skills are chosen from by themselves. No other takes the place of one that is deleted.
            choice = choice or (self.chosen if self.known else next(iter(known), _NONE))
            self.known, self._choice.options = known, [*known] if choice in known else [_NONE, *known]
            self._choice.value = choice if choice in known else _NONE
            self._changed()
