# Goes on top of any preset: the wrench comes from a sensor between the flange and the hand.
# The mounting is that of a Franka Hand directly on a sensor whose axes are the flange's. Give your own in a
# further file, and add the sensor's thickness to tool_point there.
/**:
  ros__parameters:
    topics:
      wrench: /force_torque_sensor_broadcaster/wrench
    wrench:
      # These four are the defaults, which the preset underneath may have changed.
      source: topic
      sign: 1.0
      zero_is_missing: false
      friction: 0.0
      frame: sensor
      reference: sensor
      sensor_position: [0.0, 0.0, -0.1034]
      sensor_xyzw: [0.0, 0.0, 0.3826834324, 0.9238795325]
      tool_mass: 0.73
      tool_com: [-0.01, 0.0, -0.0734]
