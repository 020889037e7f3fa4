# Assumes nothing about the controller: every parameter keeps its default.
# The pose, the wrench and the target are on current_pose, wrench and target_pose, in the nodes' namespace.
/**:
  ros__parameters:
    robot: panda  # a parameter file cannot be empty
