# Six cubes of 40 mm for the mock, to go with scenes/palletising.yaml. Metres and kilograms, in the base frame.
objects:
  - {name: part1, center: [0.43, -0.30, 0.02], size: [0.04, 0.04, 0.04], mass: 0.1}
  - {name: part2, center: [0.50, -0.30, 0.02], size: [0.04, 0.04, 0.04], mass: 0.1}
  - {name: part3, center: [0.57, -0.30, 0.02], size: [0.04, 0.04, 0.04], mass: 0.1}
  - {name: part4, center: [0.43, -0.20, 0.02], size: [0.04, 0.04, 0.04], mass: 0.1}
  - {name: part5, center: [0.50, -0.20, 0.02], size: [0.04, 0.04, 0.04], mass: 0.1}
  - {name: part6, center: [0.57, -0.20, 0.02], size: [0.04, 0.04, 0.04], mass: 0.1}
