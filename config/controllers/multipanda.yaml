# High gain for multipanda_ros2. Keep controller.* in presets/multipanda.yaml in step with these gains.
custom_cartesian_impedance_controller:
  ros__parameters:
    type: franka_example_controllers/CustomCartesianImpedanceController
    arm_id: panda
    pos_stiff: 2000.0
    rot_stiff: 100.0
    translational_clip: 0.05
