# An FR3 under franka_ros2, with crisp_controllers at the gains of controllers/crisp.yaml.
# The driver's own Cartesian example controller overwrites every target, so it cannot be used.
/**:
  ros__parameters:
    robot: fr3
    speed: 0.25
    driver: franka_ros2
    base_frame: base
    joint_names: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    topics:
      pose: /franka_robot_state_broadcaster/current_pose
      wrench: /franka_robot_state_broadcaster/external_wrench_in_stiffness_frame
      joint_states: /franka/joint_states
      franka_state: /franka_robot_state_broadcaster/robot_state
      target_pose: /target_pose
      target_joint: /target_joint
    wrench:
      sign: -1.0  # Franka reports what the robot exerts
      frame: tool
      zero_is_missing: true
      friction: 1.0  # the robot's own estimate contains it
    controller:
      stiffness: 2000.0
      rotational_stiffness: 30.0
      rotational_damping: 4.0
      nullspace_stiffness: 40.0
      nullspace_damping: 8.0
      nullspace_clip: 5.0
      max_offset: 0.1
      torque_rate: 950.0
      error_clip: 0.1
      rotational_error_clip: 0.5
      stop_margin: 0.1
    play:
      goal_tolerance: 0.005  # joint friction holds a real arm short of its target
      goal_angle_tolerance: 0.05
      max_force: 15.0  # this driver sets no collision thresholds, so the robot may have a Panda's 20 N
    guide:
      max_force: 18.0
    gripper:
      interface: franka
      name: /franka_gripper
      joint_states: /franka_gripper/joint_states
      joint: fr3_finger_joint1
    teaching:
      controller_manager: /controller_manager
      gravity_controller: gravity_compensation_example_controller
      motion_controller: cartesian_impedance_controller
    mock:
      stack: franka_ros2
