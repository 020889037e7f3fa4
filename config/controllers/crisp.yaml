# High gain for crisp_controllers/CartesianController. The joints and frames come from the file for the arm:
# crisp_panda.yaml, crisp_fr3.yaml or crisp_gazebo.yaml. The nodes read these gains from the running controller.
cartesian_impedance_controller:
  ros__parameters:
    task:
      k_pos_x: 2000.0
      k_pos_y: 2000.0
      k_pos_z: 2000.0
      k_rot_x: 30.0
      k_rot_y: 30.0
      k_rot_z: 30.0
      # About critical for the wrist. With the default, 2 sqrt(k), the target would have to lead a turn at the rated
      # speed by 0.9 rad, which the controller clips.
      d_rot_x: 4.0
      d_rot_y: 4.0
      d_rot_z: 4.0
    variable_max_stiffness:
      translational: 2000.0  # versions that have this clamp the gains above to it, and its default is 900
    nullspace:
      stiffness: 40.0  # friction then holds the elbow about 0.02 rad off, and the posture target leads it by little
      damping: 8.0  # about critical; older versions would use the default, -1, as it stands
    # The torque rate is max_delta_tau times output_torque each millisecond: 950 Nm/s, where the robot allows 1000.
    # The defaults give 250 Nm/s, at which fast motions have to be slowed.
    max_delta_tau: 0.95
    filter:
      output_torque: 1.0  # no smoothing; 0.0 freezes the torque
      target_pose: 0.1  # this one runs the other way: 0.1 is the least smoothing allowed, and 1.0 freezes the target
    use_local_jacobian: true  # otherwise older versions take the Jacobian at the base's origin
    use_operational_space: false
    use_coriolis_compensation: true
    use_gravity_compensation: false  # the robot does this itself
    use_friction: false
