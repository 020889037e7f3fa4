# The mock Panda at high gain. The gains are known, so the target is shaped.
/**:
  ros__parameters:
    controller:
      stiffness: 2000.0
      rotational_stiffness: 100.0
      nullspace_stiffness: 20.0
