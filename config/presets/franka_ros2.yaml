# An FR3 under franka_ros2, with crisp_controllers at the gains of controllers/crisp.yaml.
# The driver's own Cartesian example controller overwrites every target, so it cannot be used.
/**:
  ros__parameters:
    robot: fr3
    speed: 0.25
    base_frame: base
    joint_names: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    topics:
      pose: /franka_robot_state_broadcaster/current_pose
      wrench: /franka_robot_state_broadcaster/external_wrench_in_stiffness_frame
      joint_states: /franka/joint_states
      target_pose: /target_pose
      target_joint: /target_joint
    wrench:
      sign: -1.0  # Franka reports what the robot exerts
      frame: tool
      zero_is_missing: true
    controller:
      stiffness: 2000.0
      rotational_stiffness: 30.0
    play:
      goal_tolerance: 0.005  # joint friction holds a real arm short of its target
      goal_angle_tolerance: 0.05
    teaching:
      controller_manager: /controller_manager
      gravity_controller: gravity_compensation_example_controller
      motion_controller: cartesian_impedance_controller
