# control_msgs has this message.
float64 position
float64 max_effort
