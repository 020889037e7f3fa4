# A Panda under multipanda_ros2, in a version that has custom_cartesian_impedance_controller,
# at the gains of controllers/multipanda.yaml.
/**:
  ros__parameters:
    speed: 0.25
    driver: panda
    pose:
      source: franka_state
    topics:
      joint_states: /franka/joint_states
      franka_state: /franka_robot_state_broadcaster/robot_state
      target_pose: /cartesian_impedance/equilibrium_pose
    wrench:
      source: franka_state
      sign: -1.0  # Franka reports what the robot exerts
      frame: tool
      zero_is_missing: true
      friction: 1.0  # the robot's own estimate contains it
      timeout: 0.15  # the state comes at 30 Hz
    controller:
      stiffness: 2000.0
      rotational_stiffness: 50.0  # its rot_stiff of 100 acts on half the angle
      rotational_damping: 8.0
      filter: 0.125
      torque_rate: 500.0
      error_clip: 0.05
      rotational_error_clip: 1.6
      delay: 0.2  # the filter, the arm's lag and one state period
    play:
      goal_tolerance: 0.005  # joint friction holds a real arm short of its target
      goal_angle_tolerance: 0.05
      max_force: 15.0  # the driver's collision reflex trips at 20 N
    guide:
      damping: 42.0  # what gdmp tune asks for at this delay
      max_force: 18.0
    gripper:
      interface: franka
    teaching:
      controller_manager: /controller_manager
      gravity_controller: gravity_compensation_example_controller
      motion_controller: custom_cartesian_impedance_controller
    mock:
      stack: multipanda
