# Tutorial 6: the cell of table.yaml, in which a topic pushes the hand. Start the nodes in the clone's top folder.
/**:
  ros__parameters:
    scene_file: config/scenes/demo.yaml
    skill_directory: out/skills
    mock.push_topic: /gdmp/log/measured_wrench
