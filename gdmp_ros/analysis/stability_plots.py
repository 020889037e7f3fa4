"""Pictures of the guiding loop's stability."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gdmp_ros.analysis import plots, stability
from gdmp_ros.control.ringing.margin import phase_margins

_COLUMNS = 4


def stability_figure(
    mass: float, damping: float, delays: Sequence[float], hand: tuple[float, float], margin: float
) -> Figure:
    """The Nyquist plot of one setting, and for each delay the margin over the paper's ranges. `hand` is K_h, B_h."""
    columns = min(len(delays) + 1, _COLUMNS)
    rows = math.ceil((len(delays) + 1) / columns)
    title = f"A hand of {hand[0]:g} N/m and {hand[1]:g} N s/m on m = {mass:g} kg, b = {damping:g} N s/m"
    figure = plots.new_figure(3.5 * columns + 0.6, 3.7 * rows + 0.3, title)
    _draw_nyquist(figure.add_subplot(rows, columns, 1), mass, damping, delays, hand)
    maps = [figure.add_subplot(rows, columns, 2 + place) for place in range(len(delays))]
    for axes, delay in zip(maps, delays, strict=True):
        shades = _draw_margins(axes, mass, damping, delay, hand, margin)
    figure.colorbar(shades, ax=maps, label="phase margin [°]")
    return figure


def _draw_nyquist(axes: Any, mass: float, damping: float, delays: Sequence[float], hand: tuple[float, float]) -> None:
    omega = stability.crossover(mass, damping, *hand) * np.geomspace(0.02, 30, 4000)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    axes.plot(circle.real, circle.imag, "k:", linewidth=0.8)
    for delay in delays:
        gain = stability.loop_gain(omega, mass, damping, delay, *hand)
        axes.plot(gain.real, gain.imag, linewidth=1, label=f"{delay * 1e3:g} ms")
    axes.plot(-1, 0, "k+", markersize=10)
    axes.set(xlim=(-2.2, 1.3), ylim=(-2.2, 1.3), aspect="equal")
    plots.finish(axes, "Nyquist plot, ω > 0", "Re L", "Im L")


def _draw_margins(
    axes: Any, mass: float, damping: float, delay: float, hand: tuple[float, float], margin: float
) -> Any:
    grid = stability.MASSES, stability.DAMPINGS
    margins = phase_margins(stability.MASSES, stability.DAMPINGS[:, None], delay, *hand)
    shades = axes.contourf(*grid, margins, np.arange(-90, 91, 15), cmap="RdBu", extend="both")
    for level, style in ((0, "solid"), (margin, "dashed")):
        if margins.min() < level < margins.max():
            axes.contour(*grid, margins, [level], colors="k", linewidths=1, linestyles=style)
            axes.plot([], [], color="k", linewidth=1, linestyle=style, label=f"{level:g}°")
    axes.set(xlim=grid[0][[0, -1]], ylim=grid[1][[0, -1]])
    if grid[0][0] <= mass <= grid[0][-1] and grid[1][0] <= damping <= grid[1][-1]:
        axes.plot(mass, damping, "wo", markeredgecolor="k", clip_on=False, label="this setting")
    if best := stability.lightest(margin, delay, *hand):
        axes.plot(*best, "*", color="gold", markeredgecolor="k", markersize=12, clip_on=False, label="lightest")
    plots.finish(axes, f"Delay {delay * 1e3:g} ms", "m [kg]", "b [N s/m]")
    return shades
