# The demo's cell: the arm stands on a table, between a shelf and a lamp. Metres, in the base frame.
table: {height: 0.0}
boxes:
  - {name: shelf, center: [0.55, -0.5, 0.2], size: [0.4, 0.2, 0.4]}
spheres:
  - {name: lamp, center: [0.8, 0.3, 0.6], radius: 0.08}
