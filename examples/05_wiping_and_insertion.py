"""Wipe a board with a taught force. Then put a peg into a hole that is not where the arm expects it."""

import gdmp_ros as gdmp

DOWN = [1, 0, 0, 0]  # the quaternion of a hand that points straight down
ABOVE_BOARD = [0.5, -0.125, 0.17, *DOWN]
ABOVE_HOLE = [0.38, 0.0, 0.20, *DOWN]
IN_HOLE = [0.38, 0.0, 0.15, *DOWN]

with gdmp.connect() as arm:
    arm.move(ABOVE_BOARD)
    with arm.recording():
        arm.operator("wipe", force=[8], duration=2)
    print("Fitted:", arm.fit("wipe", overwrite=True, forces=True).summary())
    wiped = arm.play("wipe")
    print(f"The tool pressed with {wiped.force:.1f} N.")

    arm.move(ABOVE_HOLE)
    with arm.recording():
        arm.operator("drag", pose=IN_HOLE)
    arm.operator("drag", pose=ABOVE_HOLE)
    arm.fit("peg", overwrite=True)
    arm.edit("peg", "peg_search", insert=(0.015, 0.003), overwrite=True)

    inserted = arm.play("peg_search", start=[0.382, -0.002, 0.20], scaling="rigid")  # 2 mm wrong in x and in y
    x, y, z = inserted.offset
    print(f"The hole was {x * 1000:+.1f} mm away in x, and {y * 1000:+.1f} mm in y.")
    arm.move(ABOVE_HOLE, speed=0.25)
