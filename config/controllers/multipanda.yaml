# High gain for multipanda_ros2. The nodes read these gains from the running controller.
custom_cartesian_impedance_controller:
  ros__parameters:
    type: franka_example_controllers/CustomCartesianImpedanceController
    arm_id: panda
    pos_stiff: 2000.0
    rot_stiff: 100.0
    translational_clip: 0.05
    # Its damped projector lets the pull towards the posture at activation leak into the pose. At the default, 2,
    # the arm rests up to 17 mm off its target.
    ns_stiff_q1_to_4: 0.1

# Not every version of the driver declares this one, which teaching needs.
gravity_compensation_example_controller:
  ros__parameters:
    type: franka_example_controllers/GravityCompensationExampleController
    arm_id: panda
