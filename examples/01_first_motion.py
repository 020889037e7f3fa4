"""Teach a motion once. Play it at full speed, and then more slowly to another goal."""

import gdmp_ros as gdmp

with gdmp.connect() as arm:
    with arm.recording():
        arm.operator("demonstrate")  # on a robot, you move the arm by hand here
    skill = arm.fit("wave", overwrite=True)
    print("Fitted:", skill.summary())

    result = arm.play("wave")
    print("At full speed:", result.message)

    result = arm.play("wave", goal=[0.5, 0.1, 0.4], speed=0.5)
    print("To a new goal:", result.message)
