# One step of a sequence: a skill, or else a free move to a pose or to joints.
string skill  # empty: a free move
float64[] start  # x y z or x y z qx qy qz qw of the start of the skill's path; empty: as taught
float64[] goal  # the same for its goal
string scaling  # blend (if empty), similarity, axis or rigid
Via[] via
float64[] part  # m, two arc lengths of the adapted path: only that stretch; empty: all of it
bool reverse  # run from the goal to the start
float64 speed  # share of the sequence's speed, for this step and the way to it; 0: all of it
Held held
float64[] pose  # of a free move: x y z, which keeps the orientation, or x y z qx qy qz qw
float64[] joints  # rad, of a free move to a posture
string frame  # the tf frame that start, goal, via and pose are in; empty: the base frame
