"""Keeps these tests off the network, also when pytest is started without scripts/private-domain."""

import os
import subprocess
from pathlib import Path

PRIVATE_DOMAIN = Path(__file__).parents[2] / "scripts" / "private-domain"

if os.environ.get("GDMP_PRIVATE_DOMAIN", "none") != os.environ.get("ROS_DOMAIN_ID"):
    output = subprocess.run([PRIVATE_DOMAIN, "env", "-0"], capture_output=True, text=True, check=True).stdout
    private = dict(entry.split("=", 1) for entry in output.split("\0") if entry)
    for name in os.environ.keys() - private.keys():
        del os.environ[name]
    os.environ.update(private)
