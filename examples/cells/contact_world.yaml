# What only the mock knows of the cell of tutorial 5. The socket has a hole, and the hand has a peg.
holes:
  - {name: socket, center: [0.38, 0.0, 0.175], diameter: 0.0205, depth: 0.028, chamfer: 0.001}
peg: {diameter: 0.02, length: 0.05}
