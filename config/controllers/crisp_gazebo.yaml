# Goes with crisp.yaml, for the Gazebo stack of your own that ../gazebo.yaml describes.
cartesian_impedance_controller:
  ros__parameters:
    type: crisp_controllers/CartesianController
    joints: [fer_joint1, fer_joint2, fer_joint3, fer_joint4, fer_joint5, fer_joint6, fer_joint7]
    end_effector_frame: fer_hand_tcp
