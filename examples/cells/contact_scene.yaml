# What the planner is told of the cell of tutorial 5. Metres, in the base frame.
table: {height: 0.0}
boxes:
  - {name: board, center: [0.5, 0.0, 0.14], size: [0.1, 0.35, 0.02]}
  - {name: socket, center: [0.38, 0.0, 0.155], size: [0.045, 0.045, 0.04]}
