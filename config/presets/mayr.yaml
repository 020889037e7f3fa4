# A Panda under multipanda_ros2 or franka_arm_ros2, with Mayr's Cartesian-Impedance-Controller
# at the gains of controllers/mayr.yaml.
/**:
  ros__parameters:
    speed: 0.25
    driver: panda
    pose:
      source: joints  # as the controller finds it, and at 1 kHz
    topics:
      joint_states: /franka/joint_states
      franka_state: /franka_robot_state_broadcaster/robot_state
      target_pose: /CartesianImpedance_trajectory_controller/reference_pose
    wrench:
      source: franka_state
      sign: -1.0  # Franka reports what the robot exerts
      frame: tool
      zero_is_missing: true
      friction: 1.0  # the robot's own estimate contains it
      timeout: 0.15  # the state may come at 30 Hz
    controller:
      stiffness: 2000.0
      rotational_stiffness: 30.0
      coriolis: false
      wrap_angle: 3.1416  # it takes joint 6 beyond π for being at its lower stop, and its own pose jumps by 0.46 m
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
      gravity_controller: gravity_compensation_example_controller
      motion_controller: CartesianImpedance_trajectory_controller
    mock:
      stack: mayr
