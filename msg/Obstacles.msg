# All present obstacles. Each message replaces the one before it.
std_msgs/Header header  # the tf frame of the centres, and when they were seen; empty: the base frame, and now
Sphere[] spheres
