"""The models beside the arm in Gazebo. Our plugin calls them props, and knows each by its number."""

from gdmp_ros.arrays import Array
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.sim.gazebo import sdf
from gdmp_ros.sim.settings import CUBE_EDGE
from gdmp_ros.sim.world import CUBE_MASS, FreeBox, World

_SCENERY, _CUBE, _FIRST_OBJECT = 0, 1, 2
_NOWHERE = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]


class Props:
    """Send what `take_changes` gives with each step, and then set `poses` to each prop's pose."""

    def __init__(self) -> None:
        self.poses = [_NOWHERE] * _FIRST_OBJECT
        self._scene: Scene | None = None
        self._has_cube = False
        self._numbers: dict[FreeBox, int] = {}
        self._changes: dict[int, str] = {}  # each changed prop's SDF, which is empty if it has gone
        self._fixed = -1  # the prop that is fixed to the tool
        self._worlds = 0

    @property
    def cube(self) -> list[float] | None:
        return self.poses[_CUBE] if self._has_cube else None

    @property
    def objects(self) -> dict[str, list[float]]:
        return {free.name: self.poses[number] for free, number in self._numbers.items()}

    def pose_of(self, free: FreeBox) -> list[float]:
        """Where that object has got to, or where it would start."""
        return self.poses[self._numbers[free]] if free in self._numbers else free.pose

    def change_to(self, world: World, cube: Array | None) -> None:
        """What the old world has too is left alone. A `cube` is a new pose for the cube."""
        self._worlds += 1
        if world.scene != self._scene:
            self._scene = world.scene
            self._changes[_SCENERY] = sdf.scenery_sdf(world.scene, self._model_name(_SCENERY))
        self._has_cube = world.cube
        if cube is not None:
            self._put(_CUBE, FreeBox("cube", tuple(cube[:3]), (CUBE_EDGE,) * 3, CUBE_MASS, tuple(cube[3:])))
        elif not world.cube:
            self._changes[_CUBE] = ""
        for gone in self._numbers.keys() - set(world.objects):
            self._changes[self._numbers.pop(gone)] = ""
        for free in world.objects:
            if free not in self._numbers:
                number = self._unused_number()
                self._put(number, free)
                self._numbers[free] = number

    def take_changes(self, held: FreeBox | None) -> tuple[list[int], bytes]:
        """The end of the plugin's next command, and the texts that follow it. `held` is to be fixed to the tool."""
        # Gazebo has to free a prop one step before it removes it.
        due = sorted(self._changes.keys() - {self._fixed})
        texts = {number: self._changes.pop(number).encode() for number in due}
        self._fixed = -1 if held is None else self._numbers[held]
        lengths = [len(texts[number]) if number in texts else -1 for number in range(len(self.poses))]
        return [self._fixed, len(lengths), *lengths], b"".join(texts.values())

    def _unused_number(self) -> int:
        unused = set(range(_FIRST_OBJECT, len(self.poses))) - {*self._numbers.values(), self._fixed}
        if unused:
            return min(unused)
        self.poses.append(_NOWHERE)
        return len(self.poses) - 1

    def _put(self, number: int, free: FreeBox) -> None:
        self._changes[number] = sdf.free_box_sdf(free, self._model_name(number))
        self.poses[number] = free.pose

    def _model_name(self, number: int) -> str:
        """The old model is still there in the step that makes the new one, so each needs a name of its own."""
        return f"prop{number}_{self._worlds}"
