# Tutorial 7: the cell of table.yaml, for a robot's preset on the mock. Start the nodes in the clone's top folder.
/**:
  ros__parameters:
    scene_file: config/scenes/demo.yaml
    skill_directory: out/rehearsal
    mock.lock_step: true
