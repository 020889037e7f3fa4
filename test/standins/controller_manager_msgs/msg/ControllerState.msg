# The fields of the real message that gdmp_ros reads.
string name
string state
string type
string[] claimed_interfaces
