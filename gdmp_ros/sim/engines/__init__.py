"""What a physics engine has to do for the mock arm, the true inertias that it gets, and MuJoCo as the first one."""
