# A Panda under pixi_panda_ros2, with crisp_controllers at the gains of controllers/crisp.yaml.
/**:
  ros__parameters:
    speed: 0.25
    base_frame: base  # the label that the stack's pose_broadcaster gives panda_link0
    topics:
      pose: /current_pose
      joint_states: /franka/joint_states
      franka_state: /franka_robot_state_broadcaster/robot_state
      target_pose: /target_pose
      target_joint: /target_joint
    wrench:
      source: franka_state
      sign: -1.0  # Franka reports what the robot exerts
      frame: tool
      zero_is_missing: true
    controller:
      stiffness: 2000.0
      rotational_stiffness: 30.0
    play:
      goal_tolerance: 0.005  # joint friction holds a real arm short of its target
      goal_angle_tolerance: 0.05
      max_force: 15.0  # the driver's collision reflex trips at 20 N
    guide:
      max_force: 18.0
    teaching:
      controller_manager: /controller_manager
      gravity_controller: gravity_compensation
      motion_controller: cartesian_impedance_controller
