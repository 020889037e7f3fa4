"""Rehearse the first session with a robot, on the mock of that robot's driver and controller."""

import gdmp_ros as gdmp

with gdmp.connect() as arm:
    for finding in arm.doctor():
        print(f"{finding.level}: {finding.text} {finding.remedy}")
    print(arm.calibrate())

    x, y, z = arm.state().pose[:3]
    with arm.recording():
        arm.operator("drag", pose=[x + 0.08, y + 0.06, z])
    arm.fit("first", overwrite=True)

    arm.operator("press_stop")  # on a robot, you press the stop button
    try:
        arm.play("first", reverse=True)
    except gdmp.GdmpError as error:
        print("Refused:", error)
    arm.operator("release_stop")
    print(arm.recover())

    print(arm.play("first", reverse=True).message)
