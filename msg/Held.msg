# What a grasp picks up. From the grasp to its release it counts as a part of the arm. All empty: nothing is stated.
float64 mass  # kg; 0: the arm weighs it
float64[] size  # m, the edges of a box round it, along the tool's x, y and z axes; empty: it is not checked for collisions
float64[] center  # m, the centre of that box and of the mass, in the tool's frame; empty: the tool point
