"""Push the arm in Gazebo along a rail, with the forces that tutorial 2 logged."""

import subprocess

import gdmp_ros as gdmp

BAG = "out/skills/logs/pushes"
TOPIC = "/gdmp/log/measured_wrench"

with gdmp.connect() as arm:
    print(arm.guide("wave"), flush=True)
    subprocess.run(["gdmp", "replay", BAG, "--follow-clock", "--topics", TOPIC], check=True)
    print(f"The bag has pushed the tool along {arm.state().progress:.0%} of the rail.")
    arm.stop()
