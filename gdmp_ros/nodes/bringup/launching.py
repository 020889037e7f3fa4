"""What the launch files share: their common arguments, our nodes, and the hand-over to a robot's own stack.

Only the launch files import this module, because it needs `launch` and `launch_ros`.
"""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch.events.process import ProcessExited
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from gdmp_ros.errors import GdmpError
from gdmp_ros.nodes.bringup import executables, presets
from gdmp_ros.nodes.common.settings import Settings
from launch import Action, LaunchContext, LaunchDescription

_DEFAULTS = {name: value for name, _, value in Settings().items()}


def flag(name: str, description: str) -> DeclareLaunchArgument:
    """An argument that is false unless given."""
    return DeclareLaunchArgument(name, default_value="false", choices=["true", "false"], description=description)


def describe(
    start: Callable[[LaunchContext], list[Action]], preset: str, arguments: Iterable[DeclareLaunchArgument] = ()
) -> LaunchDescription:
    """A launch file that takes the common arguments and its own, and then runs the actions that `start` returns."""
    return LaunchDescription(
        [
            *arguments,
            DeclareLaunchArgument(
                "namespace", default_value=executables.NAMESPACE, description="Namespace of the nodes."
            ),
            DeclareLaunchArgument(
                "preset", default_value=preset, description=f"{', '.join(presets.preset_names())}, or a YAML file."
            ),
            flag("wrist_sensor", "Take the wrench from a sensor at the wrist."),
            DeclareLaunchArgument("params", default_value="", description="A parameter file that wins over the rest."),
            DeclareLaunchArgument("skills", default_value="", description="The skill directory."),
            DeclareLaunchArgument("scene", default_value="", description="A file of solids not to be touched."),
            flag("rviz", "Show the scene, the path, the target and the force in RViz."),
            flag("view", "Serve the browser page, and print its link."),
            OpaqueFunction(function=start),
        ]
    )


@dataclass(frozen=True)
class Setup:
    """The common arguments, checked and resolved."""

    namespace: str
    files: list[Path]
    overrides: Mapping[str, Any]
    rviz: bool
    view: bool

    @classmethod
    def read(cls, context: LaunchContext, overlay: Path | None = None) -> "Setup":
        """Read the arguments. `overlay` goes on top of the preset, and under the wrist sensor and `params`."""
        given = context.launch_configurations
        files = presets.parameter_files(
            given["preset"], given["wrist_sensor"] == "true", [given["params"]] if given["params"] else []
        )
        if overlay:
            files.insert(1, overlay)
        paths = {"skill_directory": given["skills"], "scene_file": given["scene"]}
        overrides = {name: str(Path(path).expanduser().absolute()) for name, path in paths.items() if path}
        namespace = executables.absolute_namespace(given["namespace"])
        return cls(namespace, files, overrides, given["rviz"] == "true", given["view"] == "true")

    def parameter(self, name: str) -> Any:
        """The value that the nodes will have."""
        return {**_DEFAULTS, **presets.read_parameters(self.files), **self.overrides}.get(name)

    def with_mock(self) -> "Setup":
        """With the parameters that tell the nodes of the mock."""
        given = {**presets.read_parameters(self.files), **self.overrides}
        return replace(self, overrides={**self.overrides, **executables.mock_parameters(given)})

    def in_gazebo(self, arguments: str | None = None) -> "Setup":
        """With Gazebo for the mock's physics. `arguments` are for `gz sim`, in place of the parameter's."""
        gazebo: dict[str, Any] = {"mock.engine": "gazebo", "mock.lock_step": True}
        if arguments is not None:
            gazebo["mock.gazebo_arguments"] = arguments
        return replace(self, overrides={**self.overrides, **gazebo})

    def topic(self, name: str) -> str:
        """The full name of the topic in the parameter `topics.<name>`."""
        topic = str(self.parameter(f"topics.{name}"))
        return topic if topic.startswith("/") else f"{self.namespace.rstrip('/')}/{topic}"

    def node(self, executable: str) -> Node:
        """One of our nodes, with time to brake when the launch is interrupted."""
        needs_gazebo = executable == executables.MOCK and self.parameter("mock.engine") == "gazebo"
        return Node(
            package=executables.PACKAGE,
            executable=executable,
            namespace=self.namespace,
            parameters=[*self.files, dict(self.overrides)] if self.overrides else self.files,
            output="screen",
            sigterm_timeout=str(executables.BRAKING_TIME),
            on_exit=stop_on_failure("Gazebo could not go on") if needs_gazebo else None,
        )

    def nodes(self, mock: bool = False) -> list[Action]:
        """Our nodes, and RViz and the browser page if they were asked for."""
        # Each node would refuse this too, but a robot's stack would have been started by then.
        given = {name: self.parameter(name) for name in ("mock.active", "mock.lock_step", "mock.engine")}
        Settings().changed(given).check_lock_step(bool(self.parameter("use_sim_time")))
        if mock:
            executables.prepare_engine(
                {name: self.parameter(name) for name in ("mock.engine", "mock.gazebo_arguments")}
            )
        nodes = [self.node(name) for name in executables.node_names(mock)]
        return [*nodes, *([self._rviz()] if self.rviz else []), *([self._view()] if self.view else [])]

    def _view(self) -> ExecuteProcess:
        command = executables.view_command(self.namespace)
        return ExecuteProcess(cmd=command, name="view", output="screen", sigterm_timeout=str(executables.BRAKING_TIME))

    def _rviz(self) -> Node:
        share_directory("rviz2", "install it, or leave out rviz:=true")
        return Node(
            package="rviz2",
            executable="rviz2",
            namespace=self.namespace,
            arguments=["-d", str(presets.config_directory() / "gdmp.rviz"), "-f", self.parameter("base_frame")],
            parameters=[{"use_sim_time": bool(self.parameter("use_sim_time"))}],
            remappings=[("target_pose", self.topic("target_pose"))],
        )


def stop_on_failure(reason: str) -> Callable[[ProcessExited, LaunchContext], list[Action]]:
    """For a process's `on_exit`: its failure ends the whole launch."""
    return lambda event, context: [Shutdown(reason=reason)] if event.returncode and not context.is_shutdown else []


def has_package(package: str) -> bool:
    """Whether it is in the sourced workspaces."""
    try:
        get_package_share_directory(package)
    except PackageNotFoundError:
        return False
    return True


def share_directory(package: str, remedy: str) -> Path:
    """The share directory of a package that gdmp_ros can run without."""
    try:
        return Path(get_package_share_directory(package))
    except PackageNotFoundError as error:
        raise GdmpError(f"The package {package} is not in the sourced workspaces; {remedy}.") from error


def include(share: Path, name: str, arguments: Mapping[str, str]) -> IncludeLaunchDescription:
    """Include the launch file of that name, in whichever folder of `share` this version of the stack keeps it.

    The file sees our arguments too, so `arguments` must set each one that has the same name there. A scope of its own
    would not do: the stacks read their arguments in event handlers, after the scope has closed.
    """
    found = sorted(share.rglob(name))
    if not found:
        raise GdmpError(f"{share} has no {name}; install the version that docs/real-robot.md names.")
    return IncludeLaunchDescription(PythonLaunchDescriptionSource(str(found[0])), launch_arguments=arguments.items())


def controller_file(*files: str | Path, hand: bool = True) -> tuple[str, Action]:
    """Merge files of config/controllers, or absolute ones, into one; and give the action that deletes it at the end.

    Without the `hand` its frame is not in the URDF, and the controllers get the flange in its place.
    """
    merged: dict[str, Any] = {}
    for file in files:
        text = (presets.config_directory() / "controllers" / file).read_text()
        _merge(merged, yaml.safe_load(text if hand else text.replace("_hand_tcp", "_link8")))
    with tempfile.NamedTemporaryFile("w", prefix="gdmp_controllers_", suffix=".yaml", delete=False) as output:
        yaml.safe_dump(merged, output)
    delete = OnShutdown(on_shutdown=lambda _event, _context: Path(output.name).unlink(missing_ok=True))
    return output.name, RegisterEventHandler(delete)


def _merge(tree: dict[str, Any], overlay: Mapping[str, Any]) -> None:
    for key, value in overlay.items():
        if isinstance(value, dict):
            _merge(tree.setdefault(key, {}), value)
        else:
            tree[key] = value


def spawner(*arguments: str) -> Node:
    """Load controllers into the controller manager, once it is up."""
    return Node(
        package="controller_manager",
        executable="spawner",
        arguments=[*arguments, "--controller-manager-timeout", "60"],
        output="screen",
    )
