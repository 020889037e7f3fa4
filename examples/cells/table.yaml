# Tutorials 1 to 3: a table between a shelf and a lamp. Start the nodes in the clone's top folder.
/**:
  ros__parameters:
    scene_file: config/scenes/demo.yaml
    skill_directory: out/skills
    mock.lock_step: true
