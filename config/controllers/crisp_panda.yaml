# Goes on top of the controllers.yaml of pixi_panda_ros2, which names the joints and frames.
# The state broadcaster keeps its 30 Hz: it dies when one message is late, which at 250 Hz takes seconds.
gravity_compensation:
  ros__parameters:
    task:  # free the wrist too, so that orientation can be taught
      k_rot_x: 0.0
      k_rot_y: 0.0
      k_rot_z: 0.0
    # With no stiffness there is no damping, and only the joints' friction stops a nudged arm.
    use_friction: false
    nullspace:
      damping: 0.0  # version 2.1.0 applies the default, -1, as it stands, which drives the elbow
