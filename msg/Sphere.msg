# A ball that the tool point stays out of.
geometry_msgs/Point center
float64 radius  # m
