import pytest
from sweeps import thinned

from gdmp_ros.analysis.stability import margin_warning
from gdmp_ros.nodes.bringup import presets
from gdmp_ros.nodes.common.settings import Settings

STACKS = ["default", "crisp", "multipanda", "franka_ros2", "mayr"]


@pytest.mark.parametrize(
    "file", [*presets.config_directory().glob("presets/*"), presets.config_directory() / "gazebo.yaml"], ids=str
)
def test_a_preset_sets_only_known_parameters_and_has_enough_margin(file):
    values = presets.read_parameters([file])
    assert values.keys() <= {name for name, _, _ in Settings().items()} | {"use_sim_time"}
    settings = Settings().changed(values)
    assert settings.speed == (0.25 if file.stem in (*STACKS[1:], "gazebo") else 1)
    assert not margin_warning(settings.guide.mass, settings.guide.damping, settings.controller.delay)


@pytest.mark.parametrize(
    ("preset", "wrist_sensor"),
    thinned([("multipanda", False), ("mayr", False), ("crisp", True)], quick=[("crisp", True)]),
)
def test_a_presets_topics_carry_a_push_and_a_playback(start, preset, wrist_sensor):
    """test_stack.py has crisp itself."""
    start(preset, wrist_sensor=wrist_sensor).assert_guides_and_plays()


@pytest.mark.long
def test_so_do_the_fr3s_and_its_own_services_recover_it(start):
    system = start("franka_ros2")
    system.assert_guides_and_plays()
    system.assert_recovers()
