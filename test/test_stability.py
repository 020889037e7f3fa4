"""The predicted stability against independent calculations and the simulated loop, and the detector."""

import bisect
import math
import subprocess
import sys
from collections import deque

import numpy as np
import pytest
from scipy.interpolate import pade
from scipy.signal import find_peaks
from scipy.special import factorial

from gdmp_ros import Recording, fit, load_robot, read_recording
from gdmp_ros.analysis import stability
from gdmp_ros.cli.main import main
from gdmp_ros.control.guidance import Guidance
from gdmp_ros.control.oscillation import OscillationDetector
from gdmp_ros.control.settings import DT, ControllerSettings, ControlSettings, GuideSettings
from gdmp_ros.geometry.path import straight_path
from gdmp_ros.planning.mission import Request
from gdmp_ros.planning.planner import make_course
from gdmp_ros.planning.rail import make_rail
from gdmp_ros.sim.operator import FIRM_GRIP, Hand, Steer, hold, patience
from gdmp_ros.sim.panda import GAINS
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.settings import MockSettings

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


@pytest.fixture(scope="module")
def rail():
    line = straight_path(np.array([0.45, -0.3, 0.4, 1, 0, 0, 0]), np.array([0.45, 0.3, 0.4, 1, 0, 0, 0]))
    return make_rail(make_course(line, load_robot(), None))


def delayed_loop(rail, m, b, delay, reach, seconds, detect):
    """ṡ and the added damping, when the hand aims `reach` away and feels the tool a pure `delay` late."""
    guidance = Guidance(rail, rail.length / 2, GuideSettings(mass=m, damping=b, detect_oscillation=detect))
    ticks, aim = round(delay / DT) + 2, guidance.intended[1] + reach
    past, rows = deque([guidance.intended[1]] * ticks, ticks), []
    for _ in range(round(seconds / DT)):
        force = HAND.stiffness * (aim - past[1]) - HAND.damping * (past[1] - past[0]) / DT
        guidance.step((0, min(max(force, -HAND.max_force), HAND.max_force), 0, 0, 0, 0), 1.0)
        past.append(guidance.intended[1])
        rows.append((guidance.v, guidance.detector.damping if detect else 0))
    return np.array(rows).T


def last_swing(speed):
    """When the speed last turned round by more than 5 mm/s."""
    return DT * max(find_peaks(sign * speed, prominence=0.005)[0].max(initial=0) for sign in (1, -1))


@pytest.mark.parametrize(("m", "b"), PAIRS)
def test_the_simulated_loop_turns_unstable_within_10_percent_of_the_prediction(rail, m, b):
    def grows(ticks):
        period = round(2 * np.pi / stability.crossover(m, b) / DT)
        speed = delayed_loop(rail, m, b, ticks * DT, 1e-6, 8 * period * DT, detect=False)[0]
        return np.ptp(speed[-2 * period :]) > np.ptp(speed[2 * period : 4 * period])

    predicted = stability.critical_delay(m, b, HAND.stiffness, HAND.damping) / DT
    delays = range(math.ceil(0.9 * predicted), math.floor(1.1 * predicted) + 1)
    assert not grows(delays[0]) and grows(delays[-1])
    onset = delays[bisect.bisect_left(delays, True, key=grows)]
    print(f"m = {m}, b = {b}: predicted {predicted:.1f} ms, first unstable at {onset} ms")


@pytest.mark.parametrize("reach", [0.005, 0.06])
@pytest.mark.parametrize(
    ("m", "b", "delay"), [(0.2, 1.7, 0.025), (0.2, 7, 0.03), (0.2, 7, 0.06), (0.5, 10, 0.08), (1, 5, 0.075)]
)
def test_the_detector_ends_an_oscillation_within_a_second_of_its_cause(rail, m, b, delay, reach):
    assert np.ptp(delayed_loop(rail, m, b, delay, reach, 3, detect=False)[0, -1000:]) > 0.2
    assert last_swing(delayed_loop(rail, m, b, delay, reach, 3, detect=True)[0]) < 1


@pytest.mark.parametrize("reach", [0.005, 0.06])
@pytest.mark.parametrize(("m", "b", "delay"), [(2, 5, 0.13), (2, 17, 0.16), (2, 17, 0.2), (4, 10, 0.14), (4, 34, 0.28)])
def test_the_detector_ends_a_slow_oscillation_within_a_second_of_its_fourth_peak(rail, m, b, delay, reach):
    free = delayed_loop(rail, m, b, delay, reach, 5, detect=False)[0]
    assert last_swing(free) > 4
    fourth = DT * find_peaks(-free, prominence=0.01)[0][1]
    assert last_swing(delayed_loop(rail, m, b, delay, reach, 5, detect=True)[0]) < fourth + 1


@pytest.mark.parametrize(
    ("m", "b", "sensor_delay", "controller", "hand", "reach"),
    [
        (0.2, 1.7, 0.03, GAINS, HAND, 0.06),
        (1, 5, 0.04, GAINS, HAND, 0.06),
        (0.2, 7, 0.03, ControllerSettings(), HAND, 0.06),
        (2, 17, 0.004, ControllerSettings(), FIRM_GRIP, 0.02),
    ],
)
def test_the_detector_ends_an_oscillation_of_the_mock_within_a_second(m, b, sensor_delay, controller, hand, reach):
    speeds = {}
    for detect in (False, True):
        guide = GuideSettings(mass=m, damping=b, detect_oscillation=detect)
        rig = Rig(ControlSettings(guide=guide, controller=controller), MockSettings(delay=sensor_delay))
        line = Recording(rig.arm.pose[:3] + np.outer(np.linspace(-0.1, 0.15, 100), [0, 1, 0]))
        rig.guide(fit(line), Request(nearest=True))
        speeds[detect] = rig.run(2.5, hold(np.add(rig.arm.pose, [0, reach, 0, 0, 0, 0, 0]), 3, hand)).s_dot
    assert np.ptp(speeds[False][-500:]) > 0.2
    assert last_swing(speeds[True]) < 1
    assert "oscillation" in rig.machine.notice


def most_damping(speeds):
    detector, most = OscillationDetector(), 0.0
    for speed in speeds.tolist():
        detector.step(speed)
        most = max(most, detector.damping)
    return most


@pytest.mark.parametrize("name", ["letter_o", "openbox", "pouring"])
def test_the_detector_is_quiet_while_steering(shared, name):
    rig = Rig()
    path = rig.guide(fit(read_recording(shared / "recordings" / "clean" / f"{name}.csv")), Request()).course.path
    there, back = (rig.run(patience(path), Steer(path, way, HAND)) for way in (1, -1))
    assert there.s[-1] > path.length - 0.002 and back.s[-1] < 0.002
    assert most_damping(np.concatenate([there.s_dot, back.s_dot])) == 0


@pytest.mark.parametrize("frequency", [0.3, 1, 1.5])
def test_the_detector_lets_a_steady_to_and_fro_be(frequency):
    t = np.arange(0, 20, DT)
    noise = np.random.default_rng(0).normal(0, 0.001, len(t))
    assert most_damping(0.35 * np.sin(2 * np.pi * frequency * t) + noise) == 0


def test_added_damping_fades():
    detector = OscillationDetector()
    for speed in 0.1 * np.sin(2 * np.pi * 6 * np.arange(0, 0.6, DT)):
        detector.step(speed)
    assert detector.damping > 0
    for _ in range(20_000):
        detector.step(0.0)
    assert detector.damping == 0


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
