"""Speed and memory, each beside a peer in the same run: python -m benchmarks [NAME...]."""

import importlib
import sys

from benchmarks.common import output_folder

DEFAULT = ("fit", "memory", "timing", "scene", "tracking", "guidance", "insertion", "step", "loop", "idle", "view")
NAMES = (*DEFAULT, "scenes", "moves", "exercise", "placements", "palletising", "contact", "stalls", "soak")


def main() -> int:
    names = sys.argv[1:] or DEFAULT
    if unknown := set(names) - set(NAMES):
        print(f"Unknown benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}.", file=sys.stderr)
        return 2
    for name in names:
        print(f"\n## {name}\n", flush=True)
        report = importlib.import_module(f"benchmarks.speed.{name}").measure()
        print(report, flush=True)
        (output_folder("bench") / f"{name}.md").write_text(report + "\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
