# Tutorial 5: a peg as the tool, a board and a hole. Start the nodes in the clone's top folder.
/**:
  ros__parameters:
    scene_file: examples/cells/contact_scene.yaml
    skill_directory: out/skills
    tool_point: [0.0, 0.0, 0.1534]  # the tip of the peg, from the flange [m]
    mock.lock_step: true
    mock.world: examples/cells/contact_world.yaml
