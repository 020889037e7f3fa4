# The fields of the real message that gdmp_ros reads.
string name
lifecycle_msgs/State state
HardwareInterface[] command_interfaces
