"""Teach a pick and a place once. Use them to put a row of cubes into a box."""

import gdmp_ros as gdmp

LOW = 0.02  # the height of a cube's middle [m]
HIGH = 0.14  # each skill begins and ends at this height, which clears the box's walls [m]
TRAY_Y = -0.30
BOX_Y = 0.27
DOWN = [1, 0, 0, 0]  # the quaternion of a hand that points straight down

with gdmp.connect() as arm:
    for name, y, use_gripper in [("pick", TRAY_Y, arm.grasp), ("place", BOX_Y, arm.release)]:
        arm.move([0.43, y, HIGH, *DOWN])
        with arm.recording():
            arm.operator("drag", pose=[0.43, y, LOW, *DOWN])
            use_gripper()
            arm.operator("drag", pose=[0.43, y, HIGH, *DOWN])
        print(f"Fitted {name}:", arm.fit(name, overwrite=True).summary())

    cube = gdmp.Held(size=(0.04, 0.04, 0.04))
    steps: list[gdmp.Step | gdmp.Move] = []
    for x in (0.50, 0.57):
        steps.append(gdmp.Step("pick", start=[x, TRAY_Y, HIGH], scaling="rigid", held=cube))
        steps.append(gdmp.Step("place", start=[x, BOX_Y, HIGH], scaling="rigid"))
    steps.append(gdmp.Move([0.4, 0.0, 0.4]))
    print(arm.run(steps).message)
