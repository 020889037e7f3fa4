# A preset for a Gazebo stack that you start yourself: gz_ros2_control with franka_description's joint names, under
# crisp_controllers at the gains of controllers/crisp.yaml. Such a stack publishes joint states only. This file has
# never run against one. gazebo.launch.py does not use it.
/**:
  ros__parameters:
    use_sim_time: true
    speed: 0.25
    driver: none
    base_frame: fer_link0
    joint_names: [fer_joint1, fer_joint2, fer_joint3, fer_joint4, fer_joint5, fer_joint6, fer_joint7]
    pose:
      source: joints
    wrench:
      source: none
    topics:
      joint_states: /joint_states
      target_pose: /target_pose
      target_joint: /target_joint
    controller:
      stiffness: 2000.0
      rotational_stiffness: 30.0
      torque_rate: 950.0
      error_clip: 0.1
      rotational_error_clip: 0.5
      stop_margin: 0.1
    gripper:
      interface: none  # this stack starts no gripper server
    teaching:  # no gravity controller: there is no hand to teach with
      controller_manager: /controller_manager
      gravity_controller: ""
      motion_controller: cartesian_impedance_controller
