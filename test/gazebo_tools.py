"""Talk to a Gazebo that a test has started, as its window would."""

import os
import subprocess
from pathlib import Path


def control_world(installation, pid, request):
    """`request` is a WorldControl, such as "pause: true". `pid` is that of gz sim, which has a network of its own."""
    theirs = dict(entry.partition("=")[::2] for entry in Path(f"/proc/{pid}/environ").read_text().split("\0") if entry)
    kinds = [kind for kind in ("user", "net") if namespace(pid, kind) != namespace(os.getpid(), kind)]
    enter = ["nsenter", f"--target={pid}", "--preserve-credentials", *(f"--{kind}" for kind in kinds)] if kinds else []
    call = ["service", "--service", "/world/gdmp/control", "--timeout", "60000", "--req", request]
    call += ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]
    answer = subprocess.run([*enter, installation.command, *call], env=theirs, capture_output=True, text=True)
    assert "data: true" in answer.stdout, answer


def namespace(pid, kind):
    return Path(f"/proc/{pid}/ns/{kind}").readlink()


def children(pid):
    return [
        int(child) for task in Path(f"/proc/{pid}/task").iterdir() for child in (task / "children").read_text().split()
    ]
