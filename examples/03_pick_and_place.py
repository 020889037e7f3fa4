"""Teach a pick and place. Move the cube, and pick it up from its new place."""

import math

import gdmp_ros as gdmp

MOVED = [0.55, -0.12, 0.02, 0.94, 0.342, 0, 0]  # 10 cm from the taught place, and turned by 40°

with gdmp.connect() as arm:
    arm.operator("put_cube")
    with arm.recording():
        arm.operator("reach_cube")
        arm.grasp()
        arm.operator("carry_cube")
        arm.release()
        taught_place = arm.operator("withdraw")
    skill = arm.fit("move_cube", overwrite=True)
    print("Fitted:", skill.summary())

    cube = arm.operator("put_cube", pose=MOVED)  # on a robot, a camera or a fixture gives this pose
    grasp, release = skill.events
    result = arm.play("move_cube", via=[(grasp.s, cube)])
    print(result.message)

    error = math.dist(arm.operator("look")[:3], taught_place[:3])
    print(f"The cube lies {error * 1000:.1f} mm from the taught place.")
