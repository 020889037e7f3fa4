# What the generator is doing.
std_msgs/Header header
string mode  # idle, approaching, playing, paused, gripping, settling, taring, guiding or stopping
string message  # why the last motion ended, or why this one is held back
float64 s  # m along the path
float64 s_dot  # m/s
float64 progress  # 0 to 1
float64 speed  # share of the rated speed
geometry_msgs/Pose intended  # the pose that the limits bind: the target before shaping
float64 tracking_error  # m, from the intended to the measured position
geometry_msgs/Wrench wrench  # the load on the tool in base axes, tared and filtered
float64 tangential_force  # N
float64 power  # W, from the hand
float64 work  # J, put in by the hand since guidance began
float64 stored_energy  # J
float64 added_damping  # N s/m, from the oscillation detector
float64[] pose  # x y z qx qy qz qw, measured; empty while none arrives
float64[] joints  # rad, likewise
int32 lap  # on a loop, the number of the lap that s is in, from 0; it falls when the arm goes backwards
float64 assist  # N, the assistance just now; negative while it resists
float64 assist_work  # J, put in by the assistance since guidance began
