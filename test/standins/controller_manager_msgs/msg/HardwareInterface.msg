# The field of the real message that gdmp_ros reads.
string name
