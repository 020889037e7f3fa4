# Goes with crisp.yaml, for an FR3 under franka_ros2.
cartesian_impedance_controller:
  ros__parameters:
    type: crisp_controllers/CartesianController
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    end_effector_frame: fr3_hand_tcp
