# High gain for Mayr's controller. Keep controller.* in presets/mayr.yaml equal to these gains.
CartesianImpedance_trajectory_controller:
  ros__parameters:
    type: cartesian_impedance_controller/CartesianImpedanceController
    joints: [panda_joint1, panda_joint2, panda_joint3, panda_joint4, panda_joint5, panda_joint6, panda_joint7]
    end_effector: panda_hand_tcp
    wrench_ee_frame: panda_hand_tcp
    update_frequency: 1000.0
    stiffness:
      translation: {x: 2000.0, y: 2000.0, z: 2000.0}
      rotation: {x: 20.0, y: 20.0, z: 20.0}
    filtering:  # 1.0 turns a filter off; the default, 0.1, has a time constant of 9.5 s
      pose: 1.0
      stiffness: 1.0
