# The fields of the Panda drivers' message that gdmp_ros reads. It cannot be exchanged with the real one.
std_msgs/Header header
float64[7] q
float64[6] k_f_ext_hat_k
float64[6] o_f_ext_hat_k
float64[16] o_t_ee
uint8 robot_mode
