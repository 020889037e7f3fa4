# A table with an open box, whose inside is 26 by 36 cm. Its walls are 8 cm high, and the table is its floor.
# The cubes of worlds/palletising.yaml go to x = 0.43, 0.50, 0.57 and y = 0.17, 0.27. Metres, in the base frame.
table: {height: 0.0}
boxes:
  - {name: near wall, center: [0.365, 0.22, 0.04], size: [0.01, 0.38, 0.08]}
  - {name: far wall, center: [0.635, 0.22, 0.04], size: [0.01, 0.38, 0.08]}
  - {name: right wall, center: [0.5, 0.035, 0.04], size: [0.26, 0.01, 0.08]}
  - {name: left wall, center: [0.5, 0.405, 0.04], size: [0.26, 0.01, 0.08]}
