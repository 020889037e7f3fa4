# What robot.launch.py puts on top of the preset for load_gripper:=false. The controllers then steer the flange.
/**:
  ros__parameters:
    tip_link: flange
    tool_point: [0.0, 0.0, 0.0]
    gripper:
      interface: none
