"""The predicted stability against independent calculations and the simulated loop."""

import bisect
import math
import subprocess
import sys

import numpy as np
import pytest
from delayed import delayed_loop
from scipy.interpolate import pade
from scipy.special import factorial

from gdmp_ros.analysis import stability
from gdmp_ros.cli.main import main
from gdmp_ros.control.settings import DT
from gdmp_ros.sim.operator import Hand

HAND = Hand()
PAIRS = [(0.2, 1.7), (0.2, 7), (0.5, 10), (1, 5), (2, 17), (4, 10), (4, 34)]


def random_loops(count):
    """Rows of m, b, t₀, K_h and B_h."""
    low, high = np.log([0.2, 1.7, 0.002, 50, 2]), np.log([4, 34, 0.1, 1000, 40])
    return np.exp(np.random.default_rng(0).uniform(low, high, (count, 5)))


def test_margin_equals_that_of_a_frequency_sweep():
    s = 1j * np.geomspace(0.1, 1000, 40_000)
    for m, b, delay, k, c in random_loops(40):
        gain = (c * s + k) * np.exp(-delay * s) / (m * s * s + b * s)
        swept = 180 + np.degrees(np.interp(0, -np.log(np.abs(gain)), np.unwrap(np.angle(gain))))
        assert stability.phase_margin(m, b, delay, k, c) == pytest.approx(swept, abs=1e-3)
        assert np.allclose(stability.loop_gain(s.imag, m, b, delay, k, c), gain)


def test_closed_loop_poles_cross_the_axis_at_the_critical_delay():
    top, bottom = pade((-1.0) ** np.arange(11) / factorial(np.arange(11)), 5)
    for m, b, _, k, c in random_loops(100):
        for share in (0.99, 1.01):
            t = share * stability.critical_delay(m, b, k, c)
            poles = (np.poly1d([m / t**2, b / t, 0]) * bottom + np.poly1d([c / t, k]) * top).roots
            assert (poles.real.max() > 0) == (share > 1)


@pytest.mark.parametrize("delay", [0.01, 0.03, 0.08])
def test_no_lighter_setting_has_the_margins(delay):
    def suffices(m, b):
        firmer = 1.5 * HAND.stiffness, 1.5 * HAND.damping
        return stability.phase_margin(m, b, delay) >= 40 and stability.critical_delay(m, b, *firmer) > delay

    m, b = stability.lightest(40, delay)
    assert suffices(m, b)
    others = [(x, y) for x in stability.MASSES for y in stability.DAMPINGS]
    assert not any(suffices(x, y) for x, y in others if np.hypot(np.pi * x, y) < np.hypot(np.pi * m, b) - 1e-9)


def test_a_warning_comes_below_20_degrees_and_names_a_cure():
    warned = 0
    for m, b, delay, k, c in [*random_loops(200), (1e-6, 1e-6, 2, 200, 15), (1e6, 1e-6, 0, 200, 0)]:
        warning = stability.margin_warning(m, b, delay, k, c)
        assert bool(warning) == (stability.phase_margin(m, b, delay, k, c) < 20)
        if warning:
            cure = float(warning.split("A damping of ")[1].split()[0])
            assert stability.phase_margin(m, cure, delay, k, c) >= 40
            warned += 1
    assert 20 < warned < 180


@pytest.mark.parametrize(("m", "b"), PAIRS)
def test_the_simulated_loop_turns_unstable_within_10_percent_of_the_prediction(m, b):
    def grows(ticks):
        period = round(2 * np.pi / stability.crossover(m, b) / DT)
        speed = delayed_loop(m, b, ticks * DT, 8 * period * DT, reach=1e-6, detect=False)
        return np.ptp(speed[-2 * period :]) > np.ptp(speed[2 * period : 4 * period])

    predicted = stability.critical_delay(m, b, HAND.stiffness, HAND.damping) / DT
    delays = range(math.ceil(0.9 * predicted), math.floor(1.1 * predicted) + 1)
    assert not grows(delays[0]) and grows(delays[-1])
    onset = delays[bisect.bisect_left(delays, True, key=grows)]
    print(f"m = {m}, b = {b}: predicted {predicted:.1f} ms, first unstable at {onset} ms")


def test_tune_reports_without_options_and_without_matplotlib():
    code = "import sys; from gdmp_ros.cli.main import main; sys.exit(main(['tune']) or 'matplotlib' in sys.modules)"
    text = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert f"{stability.phase_margin(2, 17, 0.06):.1f} deg" in text
    assert "m = {:g}, b = {:g}".format(*stability.lightest(40, 0.06)) in text


def test_tune_draws_and_advises_beyond_the_ranges(tmp_path, capsys):
    assert main(["tune", "--delay", "0", "0.2", "2", "-o", str(tmp_path / "tune.png")]) == 0
    assert (tmp_path / "tune.png").read_bytes().startswith(b"\x89PNG")
    text = capsys.readouterr().out
    assert text.count("unstable") == text.count("none in the paper's ranges") == 2


@pytest.mark.parametrize(
    "options",
    ["--mass 0", "--damping nan", "--delay -1e-3", "--delay 60", "--margin 95", "--hand-stiffness 0", "-o tune.txt"],
)
def test_tune_refuses_bad_input(options, capsys):
    assert main(["tune", *options.split()]) == 2
    printed = capsys.readouterr()
    assert not printed.out and printed.err.startswith("gdmp: ") and printed.err.count("\n") == 1
