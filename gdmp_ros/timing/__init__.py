"""When a motion happens: timing laws, their solvers, and their verification. The player runs it, and `gdmp plan`."""
