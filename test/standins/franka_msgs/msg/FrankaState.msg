# The fields of the Panda drivers' message that gdmp_ros reads. It cannot be exchanged with the real one.
std_msgs/Header header
float64[7] q
float64[6] k_f_ext_hat_k
float64[6] o_f_ext_hat_k
float64[16] o_t_ee
float64 m_total
float64[16] f_t_ee
float64 time
float64 control_command_success_rate
uint8 robot_mode
Errors current_errors
Errors last_motion_errors
