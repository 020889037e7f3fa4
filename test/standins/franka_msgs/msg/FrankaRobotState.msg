# The fields of franka_ros2's message that gdmp_ros reads. It cannot be exchanged with the real one.
std_msgs/Header header
uint8 robot_mode
