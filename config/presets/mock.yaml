# The mock Panda at high gain. The gains are known, so the target is shaped.
/**:
  ros__parameters:
    controller:
      stiffness: 2000.0
      rotational_stiffness: 100.0
      nullspace_stiffness: 20.0
    gripper:
      interface: service  # needs no package of Franka's
      name: mock_panda/gripper
      joint_states: mock_panda/gripper/joint_states
