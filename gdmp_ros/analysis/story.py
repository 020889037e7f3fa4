"""The report of the demo's story: teach, fit, play, and guide forward and back."""

import json
from dataclasses import dataclass, field
from pathlib import Path as FilePath
from typing import Any

import numpy as np

from gdmp_ros.analysis import plots
from gdmp_ros.analysis.log import Log
from gdmp_ros.analysis.metrics import path_error
from gdmp_ros.formats.files import atomic
from gdmp_ros.geometry.scene import Scene
from gdmp_ros.geometry.skill import Skill
from gdmp_ros.timing.trajectory import Trajectory

GOAL_TOLERANCE = 0.002


@dataclass(frozen=True, eq=False)
class Story:
    """`plan` is the optimal trajectory, `played` its run on the mock, and `guided` the way forward and back.

    `placing_error` is the cube's distance from its taught place, if there was a pick and place.
    """

    skill: Skill
    plan: Trajectory
    played: Log
    guided: Log
    scene: Scene
    extra: dict[str, Any] = field(default_factory=dict)
    placing_error: float | None = None

    def summary(self) -> dict[str, Any]:
        skill, path, played, guided = self.skill, self.skill.path, self.played, self.guided
        final_error = float(np.linalg.norm(played.measured[-1, :3] - path.pose(path.length)[:3]))
        there_and_back = path.length - guided.s.max() < GOAL_TOLERANCE and guided.s[-1] < GOAL_TOLERANCE
        return {
            "success": bool(max(final_error, self.placing_error or 0) < GOAL_TOLERANCE and there_and_back),
            "recording": skill.report.sources[0],
            "length_m": path.length,
            "fit_error_m": skill.report.max_error,
            "pause_time_s": skill.report.pause_time,
            "demonstrated_duration_s": None if skill.timing is None else skill.timing[-1, 0],
            "optimal_duration_s": self.plan.duration,
            "planned_limit_use": max(ratio.max() for ratio in self.plan.use.values()),
            "path_error_m": path_error(path, played.measured).max(),
            "final_error_m": final_error,
            "guided_farthest_s_m": guided.s.max(),
            "guided_final_s_m": guided.s[-1],
            "guided_max_force_n": np.linalg.norm(guided.load[:, :3], axis=1).max(),
            **({} if self.placing_error is None else {"placing_error_m": self.placing_error}),
            **self.extra,
        }

    def write(self, directory: FilePath) -> bool:
        """Write summary.json and demo.png, say what happened, and return whether it went well."""
        summary = self.summary()
        with atomic(directory / "summary.json") as stream:
            stream.write(json.dumps(summary, indent=1) + "\n")
        plots.save_figure(self._figure(), directory / "demo.png")
        print(
            f"Played in {summary['optimal_duration_s']:.2f} s, at most {summary['path_error_m'] * 1e3:.1f} mm off the "
            f"path, ending {summary['final_error_m'] * 1e3:.2f} mm from the goal.\n"
            f"Guided to s = {summary['guided_farthest_s_m']:.3f} m and back to {summary['guided_final_s_m']:.3f} m, "
            f"with at most {summary['guided_max_force_n']:.1f} N.\n"
            f"{'Wrote' if summary['success'] else 'FAILED. See'} {directory / 'summary.json'} and demo.png."
        )
        return summary["success"]

    def _figure(self) -> Any:
        played, guided = self.played, self.guided
        figure = plots.new_figure(15, 8, "The mock Panda with a simulated operator")
        plots.draw_path(
            figure.add_subplot(2, 3, 1, projection="3d"), self.skill.path, {"played": played.measured}, self.scene
        )
        plots.draw_timing(figure.add_subplot(2, 3, 2), self.skill, self.plan, "optimal")
        worst = {kind: np.max(list(use.values()), axis=0) for kind, use in plots.use_by_kind(self.plan).items()}
        plots.draw_use(figure.add_subplot(2, 3, 3), self.plan.t, worst, "Use of the limits in the plan")

        axes = figure.add_subplot(2, 3, 4)
        axes.plot(played.t - played.t[0], played.tracking_error * 1e3, label="from the intended pose")
        axes.plot(played.t - played.t[0], path_error(self.skill.path, played.measured) * 1e3, label="from the path")
        plots.finish(axes, "Tracking error in playback", "t [s]", "mm")
        axes, t = figure.add_subplot(2, 3, 5), guided.t - guided.t[0]
        axes.plot(t, guided.s)
        plots.finish(axes, "Guided forward and back", "t [s]", "s [m]")
        axes = figure.add_subplot(2, 3, 6)
        axes.plot(t, np.linalg.norm(guided.load[:, :3], axis=1), label="of the hand")
        axes.plot(t, guided.tangential_force, label="along the path, beyond the dead band")
        plots.finish(axes, "Force in guidance", "t [s]", "N")
        return figure
