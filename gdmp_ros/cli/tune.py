"""The command that judges and recommends the mass and damping of guidance: tune."""

from pathlib import Path
from typing import Any

from gdmp_ros.analysis import stability
from gdmp_ros.cli.common import Options, command
from gdmp_ros.control.ringing.margin import MIN_MARGIN
from gdmp_ros.control.settings import ControllerSettings, GuideSettings
from gdmp_ros.errors import GdmpError, require_range

_DELAYS = (0.01, 0.02, ControllerSettings.delay)
_MAX_DRAWN = 11


def add_commands(commands: Any) -> None:
    parser = command(commands, "tune", run_tune, "--mass 1 --damping 10 --delay 0.03 0.06 -o tune.png")
    for name, default, unit, text in (
        ("--mass", GuideSettings.mass, "KG", "Judge this virtual mass (guide.mass), in kilograms"),
        ("--damping", GuideSettings.damping, "NS/M", "Judge this virtual damping (guide.damping), in N s/m"),
        ("--margin", stability.GOOD_MARGIN, "DEG", "Recommend a setting for this phase margin, in degrees"),
        ("--hand-stiffness", stability.HAND_STIFFNESS, "N/M", "Assume this stiffness of the operator's hand, in N/m"),
        ("--hand-damping", stability.HAND_DAMPING, "NS/M", "Assume this damping of the operator's hand, in N s/m"),
    ):
        parser.add_argument(
            name, type=float, default=default, metavar=unit, help=f"{text}. The default is {default:g}."
        )
    delays = " ".join(map(str, _DELAYS))
    text = f"Give one or more delays of the whole guiding loop. The default is {delays}."
    parser.add_argument("--delay", nargs="+", type=float, default=_DELAYS, metavar="SECONDS", help=text)
    text = "Draw the Nyquist plot, and the margin for each mass and damping, into this .png, .svg or .pdf file."
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.png", help=text)


def run_tune(options: Options) -> None:
    """Check that hand guiding is stable, and recommend a mass and a damping.

    The delay between the operator's force and the arm's motion can make guidance oscillate. For each delay, the command
    prints the phase margin of your setting, and the lightest setting that has the margin you ask for.
    """
    _check(options)
    mass, damping, margin = options.mass, options.damping, options.margin
    hand = options.hand_stiffness, options.hand_damping
    if options.output:
        from gdmp_ros.analysis.plots import save_figure
        from gdmp_ros.analysis.stability_plots import stability_figure

        save_figure(stability_figure(mass, damping, options.delay, hand, margin), options.output)
    print(
        f"m = {mass:g} kg and b = {damping:g} N s/m, under a hand of {hand[0]:g} N/m and {hand[1]:g} N s/m, "
        f"are stable up to a delay of {stability.critical_delay(mass, damping, *hand) * 1e3:.1f} ms.\n"
    )
    print(f"{'delay':>10}{'margin':>12}{'':12}lightest setting for {margin:g} deg")
    for delay in options.delay:
        has = stability.phase_margin(mass, damping, delay, *hand)
        verdict = "unstable" if has <= 0 else "too little" if has < MIN_MARGIN else ""
        print(f"{delay * 1e3:7g} ms{has:8.1f} deg {verdict:11}{_advice(margin, mass, delay, hand)}")
    print("\nThe lightest setting is the one that takes the least force to move to and fro.")
    print(f"It keeps a gain margin of {stability.GAIN_MARGIN:g} as well.")
    print(f"Wrote {options.output}." if options.output else "For the plots, add -o tune.png.")


def _check(options: Options) -> None:
    GuideSettings(mass=options.mass, damping=options.damping)
    for delay in options.delay:
        ControllerSettings(delay=delay)
    require_range("The margin", options.margin, 1, 89, "degrees")
    require_range("The hand's stiffness", options.hand_stiffness, 1, 1e5, "N/m")
    require_range("The hand's damping", options.hand_damping, 0, 1e4, "N s/m")
    if options.output and len(options.delay) > _MAX_DRAWN:
        raise GdmpError(f"{len(options.delay)} delays do not fit one picture; give at most {_MAX_DRAWN}.")


def _advice(margin: float, mass: float, delay: float, hand: tuple[float, float]) -> str:
    if best := stability.lightest(margin, delay, *hand):
        return f"m = {best[0]:g}, b = {best[1]:g}"
    if damping := stability.least_damping(margin, mass, delay, *hand):
        return f"m = {mass:g}, b = {damping:g} (none in the paper's ranges)"
    return "none; ask for less margin"
