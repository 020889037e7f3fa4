# High gain for Mayr's controller. The nodes read these gains from the running controller.
CartesianImpedance_trajectory_controller:
  ros__parameters:
    type: cartesian_impedance_controller/CartesianImpedanceController
    joints: [panda_joint1, panda_joint2, panda_joint3, panda_joint4, panda_joint5, panda_joint6, panda_joint7]
    end_effector: panda_hand_tcp
    wrench_ee_frame: panda_hand_tcp
    update_frequency: 1000.0
    stiffness:
      translation: {x: 2000.0, y: 2000.0, z: 2000.0}
      rotation: {x: 30.0, y: 30.0, z: 30.0}
      # Its damped projector lets the pull towards the posture at activation leak into the pose. At the default, 10,
      # the arm rests a centimetre and 0.2 rad off its target.
      nullspace_stiffness: 0.1
    filtering:  # 1.0 turns a filter off; the default, 0.1, has a time constant of 9.5 s
      pose: 1.0
      stiffness: 1.0

# Not every version of the driver declares this one, which teaching needs.
gravity_compensation_example_controller:
  ros__parameters:
    type: franka_example_controllers/GravityCompensationExampleController
    arm_id: panda
