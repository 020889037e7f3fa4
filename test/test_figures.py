"""The gallery's pictures regenerate, and the animation shows a real run."""

import numpy as np
import pytest
from PIL import Image

from benchmarks import animation, common, figures
from gdmp_ros import load_robot

pytestmark = pytest.mark.xdist_group("figures")  # the shots are taken once


@pytest.fixture(scope="module")
def shots():
    return animation.teach_and_play()


def test_the_arm_plays_what_it_was_taught_in_less_time(shots):
    taught, played = (np.array([s.position for s in shots if s.stage == stage]) for stage in ("teach", "play"))
    assert np.abs(played[[0, -1]] - taught[[0, -1]]).max() < 0.003
    assert len(played) < len(taught) / 2


def test_the_drawn_fingers_straddle_the_tool_point(shots):
    for shot in shots[::2000]:
        links, hand = animation.skeleton(load_robot(), shot.q)
        assert np.allclose(links[0], 0)
        assert np.allclose(hand[[0, -1]].mean(axis=0), shot.position)


@pytest.mark.exhaustive
def test_the_command_draws_the_gallery(shared, shots, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GDMP_DATA", str(shared))
    monkeypatch.setattr(figures, "teach_and_play", lambda: shots[::10])
    figures.main()
    names = {"adaptation.png", "timing-scenarios.png", "teach-and-play.gif"}
    assert {file.name for file in (tmp_path / "docs/images").iterdir()} == names
    assert {file.name for file in (tmp_path / "out/figures").iterdir()} == names | {"timing-scenarios.md"}
    with Image.open(tmp_path / "docs/images/teach-and-play.gif") as film:
        assert film.width == 640 and film.n_frames > 15


def test_a_study_without_data_says_what_to_set(monkeypatch):
    monkeypatch.delenv("GDMP_DATA", raising=False)
    with pytest.raises(SystemExit, match="GDMP_DATA is not set"):
        common.recording("paper")
