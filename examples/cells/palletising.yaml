# Tutorial 4: six cubes on a table, and an open box. Start the nodes in the clone's top folder.
/**:
  ros__parameters:
    scene_file: config/scenes/palletising.yaml
    skill_directory: out/skills
    mock.lock_step: true
    mock.world: config/worlds/palletising.yaml
