"""The `gdmp` command. Bad input exits with status 2 and one message."""

import argparse
import os
import sys
from collections.abc import Sequence

from gdmp_ros import __version__
from gdmp_ros.errors import GdmpError

_DESCRIPTION = (
    "Teach a Franka Panda a motion once, and then replay it or guide the arm along it. A skill is a path that has been "
    "fitted to a recording of that motion.\n\n"
    "Only up, doctor, replay and the live page of view need ROS 2. The other commands work on files. Run gdmp COMMAND "
    "--help for a command's options. On bad input, a command prints one message and exits with status 2."
)


def build_parser() -> argparse.ArgumentParser:
    from gdmp_ros.cli import common, editing, live, motions, skills, tune, view

    parser = argparse.ArgumentParser(
        prog="gdmp",
        description=common.wrapped(_DESCRIPTION),
        epilog="example:\n  gdmp simulate",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"gdmp_ros {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (skills, editing, motions, tune, live, view):
        module.add_commands(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices are small, and further BLAS threads only spin. numpy reads this as it is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        options = build_parser().parse_args(arguments)
        return options.run(options) or 0
    except GdmpError as error:
        print(f"gdmp: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("gdmp: Out of memory. Give a shorter recording or one at a lower rate, or free some.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
