"""Draw the pictures of docs/gallery.md and docs/exercise.md into out/figures and docs/images."""

import shutil

from benchmarks import common
from benchmarks.animation import teach_and_play, write_animation
from benchmarks.figure_adaptation import adaptation_figure
from benchmarks.figure_report import draw_report
from benchmarks.figure_sampling import published_settings, sampling_figure
from benchmarks.figure_timing import scenario_table, scenarios, timing_figure
from benchmarks.pictures import copy_to_docs, docs_images, publish
from gdmp_ros.fitting.fit import fit


def main() -> None:
    paper, folder = common.published("paper"), common.output_folder("figures")
    skill = fit(paper)
    publish(sampling_figure(paper), folder / "spatial-sampling.png")
    publish(adaptation_figure(skill.path), folder / "adaptation.png")
    draw_report(folder / "report.png")
    copy_to_docs(folder / "report.png")

    plans = scenarios(skill)
    publish(timing_figure(skill, plans), folder / "timing-scenarios.png")
    table = scenario_table(skill, plans)
    (folder / "timing-scenarios.md").write_text(table + "\n", encoding="utf-8")
    print(f"\n{table}\n\n{published_settings(paper)}\n\nFilming the mock arm", flush=True)

    film = folder / "teach-and-play.gif"
    write_animation(teach_and_play(), film)
    print(f"Wrote {film} and {shutil.copy(film, docs_images())}")


if __name__ == "__main__":
    main()
