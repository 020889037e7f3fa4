# The board that the demo wipes. It is tilted by 2° about x, while scenes/demo.yaml says that it is level.
boxes:
  - {name: board, center: [0.69, 0.0, 0.01], size: [0.1, 0.4, 0.02], xyzw: [0.0174524, 0, 0, 0.9998477]}
