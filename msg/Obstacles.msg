# All present obstacles. Each message replaces the one before it.
std_msgs/Header header
Sphere[] spheres
