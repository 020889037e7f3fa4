# Moves one place of a skill, with its way in and out.
float64 s  # m, along the skill as it was taught
float64[] pose  # x y z, or x y z qx qy qz qw to turn it too
string frame  # the tf frame that the pose is in; empty: that of the goal, request or step
