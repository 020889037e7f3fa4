"""Saving the pictures that the docs show."""

from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from gdmp_ros.analysis.plots import save_figure


def docs_images() -> Path:
    folder = Path("docs", "images")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def publish(figure: Figure, file: Path) -> None:
    save_figure(figure, file, dpi=90)
    copy_to_docs(file)


def copy_to_docs(file: Path) -> None:
    """Under the same name, with fewer colours."""
    with Image.open(file) as image:
        image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(
            docs_images() / file.name, optimize=True
        )
    print(f"Wrote {file} and {docs_images() / file.name}", flush=True)
