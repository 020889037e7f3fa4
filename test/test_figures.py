"""The gallery's pictures regenerate, and the animation shows a real run."""

import shutil

import numpy as np
import pytest
from judge import LIMIT_SETS
from PIL import Image

from benchmarks import animation, common, data, figures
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


@pytest.mark.long
def test_the_command_draws_the_gallery(shared, shots, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GDMP_DATA", str(shared))
    monkeypatch.setattr(figures, "teach_and_play", lambda: shots[::10])
    figures.main()
    names = {"spatial-sampling.png", "adaptation.png", "report.png", "timing-scenarios.png", "teach-and-play.gif"}
    assert {file.name for file in (tmp_path / "docs/images").iterdir()} == names
    assert {file.name for file in (tmp_path / "out/figures").iterdir()} == names | {"timing-scenarios.md"}
    with Image.open(tmp_path / "docs/images/teach-and-play.gif") as film:
        assert film.width == 640 and film.n_frames > 15


def test_without_data_a_study_says_what_to_do_and_a_benchmark_says_that_it_is_simulated(monkeypatch, tmp_path):
    monkeypatch.delenv("GDMP_DATA", raising=False)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="make data FROM="):
        common.published("paper")
    assert common.recording("paper").source == "simulated_loops" and "simulated" in common.label("paper")


def test_the_data_folder_is_made_from_copies_under_any_name(shared, monkeypatch, tmp_path, capsys):
    monkeypatch.delenv("GDMP_DATA")
    monkeypatch.chdir(tmp_path)
    copies = tmp_path / "my $copies/deep"
    copies.mkdir(parents=True)
    shutil.copy(shared / "recordings/as_saved/X_dim.mat", copies / "renamed")
    shutil.copy(shared / "recordings/as_saved/pouring.npy", copies)
    assert data.main([str(copies.parent)]) == 0
    assert "Missing guided_pick_place" in capsys.readouterr().out
    for name in ("paper", "pouring"):
        made, known = (folder / f"recordings/clean/{name}.csv" for folder in (common.DEFAULT_DATA, shared))
        assert made.read_text() == known.read_text() and common.label(name) == f"`{name}`"


def test_the_studies_limits_are_the_published_ones():
    for name, groups in LIMIT_SETS.items():
        for group, bounds in common.LIMITS[name].as_dict().items():
            assert bounds == {kind: pytest.approx(bound) for kind, bound in groups[group].items()}
