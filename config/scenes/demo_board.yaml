# The cell of demo.yaml, with the board that the demo wipes. It is tilted by 1° about x. Metres, in the base frame.
table: {height: 0.0}
boxes:
  - {name: shelf, center: [0.55, -0.5, 0.2], size: [0.4, 0.2, 0.4]}
  - {name: board, center: [0.69, 0.0, 0.01], size: [0.1, 0.4, 0.02], xyzw: [0.0087265, 0, 0, 0.9999619]}
spheres:
  - {name: lamp, center: [0.8, 0.3, 0.6], radius: 0.08}
