"""Make the skill of tutorial 1 a rail, push the arm along it, and log the run."""

import shutil

import gdmp_ros as gdmp

LOG = "out/skills/logs/pushes"
shutil.rmtree(LOG, ignore_errors=True)  # the nodes never overwrite a log

with gdmp.connect() as arm:
    print(arm.guide("wave", log="pushes"))

    arm.operator("push", force=[6, 0, 0], duration=0.5)  # newtons, in the base frame
    arm.operator("push", force=[0, 0, 0], duration=1)  # let go for a second
    print(f"After a short push, the tool has covered {arm.state().progress:.0%} of the rail.")

    arm.operator("forward")  # on a robot, you push the hand
    print(f"After pushing on, the tool has covered {arm.state().progress:.0%} of the rail.")
    arm.stop()

figures = gdmp.report(LOG, "out/pushes.png")
print(f"The hand did {figures['work']:.1f} J of work in {figures['time']:.1f} s.")
