"""Find Gazebo Harmonic, and build our plugin for it. The launch files import this, so it needs no other package."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gdmp_ros.errors import GdmpError

_SOURCES = Path(__file__).parent / "plugin"
_LIBRARY = "libgdmp_lock_step.so"
_CMAKE_FILES = ("lib/cmake/gz-sim8/gz-sim8-config.cmake", "lib/*/cmake/gz-sim8/gz-sim8-config.cmake")
_HOW_TO_INSTALL = (
    "On Jazzy, run: sudo apt install ros-jazzy-ros-gz. Otherwise run: micromamba create -p FOLDER -c conda-forge "
    "libgz-sim8, and set GDMP_GAZEBO to that folder. In a clone, scripts/ros-env --with gazebo does the latter."
)


@dataclass(frozen=True)
class Installation:
    """`prefixes` hold Gazebo's parts. conda-forge and Gazebo's own packages have one, and ROS has one for each part."""

    prefixes: tuple[Path, ...]

    @property
    def command(self) -> Path:
        return next(self._files("bin/gz"))

    def environment(self) -> dict[str, str]:
        """This process's, with what activating the conda environment or sourcing ROS would add for Gazebo."""
        environment = dict(os.environ)
        if sys.prefix != sys.base_prefix:  # the libraries of the ROS wheels must not get in the way of Gazebo's own
            libraries = environment.get("LD_LIBRARY_PATH", "").split(os.pathsep)
            environment["LD_LIBRARY_PATH"] = os.pathsep.join(
                path for path in libraries if not path.startswith(sys.prefix)
            )
        folders = {"PATH": "bin", "GZ_CONFIG_PATH": "share/gz"}
        if len(self.prefixes) > 1:  # only the parts from ROS do not find each other's libraries by themselves
            folders["LD_LIBRARY_PATH"] = "lib"
        for name, folder in folders.items():
            paths = [*map(str, self._files(folder)), environment.get(name, "")]
            environment[name] = os.pathsep.join(filter(None, paths))
        for name, folder in (("OGRE_RESOURCE_PATH", "lib/OGRE"), ("OGRE2_RESOURCE_PATH", "lib/OGRE-Next")):
            for path in self._files(folder):
                environment.setdefault(name, str(path))
        return environment

    def plugin(self) -> Path:
        """Our plugin for this Gazebo. It is built the first time, which takes about half a minute, and then kept."""
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gdmp_ros" / "gazebo"
        library = cache / self._digest() / _LIBRARY
        try:
            library.parent.mkdir(parents=True, exist_ok=True)
            with (library.parent / "lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                if not library.exists():
                    self._build(library)
        except OSError as error:
            raise GdmpError(
                f"Cannot build the Gazebo plugin in {cache} ({error.strerror}). Set XDG_CACHE_HOME to another folder."
            ) from error
        return library

    def _build(self, library: Path) -> None:
        if (cmake := shutil.which("cmake")) is None:
            raise GdmpError("Building the Gazebo plugin needs CMake. Run: sudo apt install cmake build-essential")
        print("gdmp_ros: building the Gazebo plugin, which is needed only once.", flush=True)
        prefixes = ";".join(map(str, self.prefixes))
        log = library.with_name("build.log")
        with tempfile.TemporaryDirectory(dir=library.parent) as build, log.open("w") as output:
            configure = ["-S", str(_SOURCES), "-B", build, "-DCMAKE_BUILD_TYPE=Release"]
            for arguments in ([*configure, f"-DCMAKE_PREFIX_PATH={prefixes}"], ["--build", build]):
                done = subprocess.run([cmake, *arguments], stdout=output, stderr=output, env=self._build_environment())
                if done.returncode:
                    raise GdmpError(
                        f"The Gazebo plugin did not build; {log} says why. Check that a C++ compiler is installed."
                    )
            Path(build, _LIBRARY).rename(library)

    def _build_environment(self) -> dict[str, str]:
        """Without the flags of a make that this process may be running under."""
        return {name: value for name, value in self.environment().items() if name not in ("MAKEFLAGS", "MFLAGS")}

    def _digest(self) -> str:
        """It changes with our sources, and with the place and the version of Gazebo."""
        versions = [version for file in self._files(*_CMAKE_FILES) for version in file.parent.glob("*version.cmake")]
        digest = hashlib.sha256(repr(self.prefixes).encode())
        for file in [*sorted(_SOURCES.iterdir()), *versions]:
            digest.update(file.read_bytes())
        return digest.hexdigest()[:16]

    def _files(self, *patterns: str) -> Iterator[Path]:
        return (file for prefix in self.prefixes for pattern in patterns for file in prefix.glob(pattern))

    def _is_whole(self) -> bool:
        return any(self._files("bin/gz")) and any(self._files(*_CMAKE_FILES))


def find_gazebo() -> Installation:
    """The Gazebo that GDMP_GAZEBO names; or else that of the sourced ROS, of the `gz` on the PATH, or of /opt/ros."""
    if named := os.environ.get("GDMP_GAZEBO"):
        places = [Path(named).expanduser().absolute()]
    else:
        places = [Path(prefix) for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if prefix]
        places += [Path(command).parents[1] for command in [shutil.which("gz")] if command]
        places += sorted(Path("/opt/ros").glob("*"))
    for place in places:
        for prefixes in ((place,), (*sorted(place.glob("opt/*_vendor")), place)):
            if (installation := Installation(prefixes))._is_whole():
                return installation
    missing = f"GDMP_GAZEBO is {named}, which holds no" if named else "This computer has no"
    raise GdmpError(f"{missing} Gazebo Harmonic (gz-sim8) with its headers. {_HOW_TO_INSTALL}")
