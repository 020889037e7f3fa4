# A Panda under pixi_panda_ros2, with crisp_controllers at the gains of controllers/crisp.yaml.
/**:
  ros__parameters:
    speed: 0.25
    driver: panda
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
      friction: 1.0  # the robot's own estimate contains it
      timeout: 0.15  # the state comes at 30 Hz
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
      coriolis: false  # the stack's URDF has no inertias, so crisp works them out as zero
      delay: 0.08  # the arm's lag and one state period
    play:
      goal_tolerance: 0.005  # joint friction holds a real arm short of its target
      goal_angle_tolerance: 0.05
      max_force: 15.0  # the driver's collision reflex trips at 20 N
    guide:
      max_force: 18.0
    gripper:
      interface: franka
    teaching:
      controller_manager: /controller_manager
      gravity_controller: gravity_compensation
      motion_controller: cartesian_impedance_controller
    mock:
      stack: crisp
