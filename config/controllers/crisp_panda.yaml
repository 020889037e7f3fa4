# Goes on top of the controllers.yaml of pixi_panda_ros2, which names the joints and frames.
gravity_compensation:
  ros__parameters:
    task:  # free the wrist too, so that orientation can be taught
      k_rot_x: 0.0
      k_rot_y: 0.0
      k_rot_z: 0.0

franka_robot_state_broadcaster:
  ros__parameters:
    frequency: 250  # Hz; the wrench comes from here, and the default is 30
