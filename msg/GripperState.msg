# What is known of the gripper.
std_msgs/Header header
float64 width  # m, the measured opening
bool holding  # the last grasp succeeded, and the fingers are still where it left them
float64 force  # N, of that grasp; 0 if the hand is known to be empty, and NaN if neither is known
