# A ball that the whole arm, and what it holds, keeps clear of.
geometry_msgs/Point center
float64 radius  # m
