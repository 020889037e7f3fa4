"""The oscillation detector: it ends what rings by itself, and lets be what a person means."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from delayed import HAND, delayed_loop
from scipy.signal import find_peaks
from stacks import start_of
from sweeps import crossed, thinned

from gdmp_ros import Recording, fit
from gdmp_ros.analysis.stability import critical_delay
from gdmp_ros.control.ringing.oscillation import OscillationDetector
from gdmp_ros.control.settings import DT, ControllerSettings, ControlSettings, GuideSettings
from gdmp_ros.geometry.path import ease
from gdmp_ros.planning.request import Request
from gdmp_ros.sim.operator import FIRM_GRIP, Drag, Hand, Push, Steer, hold, patience
from gdmp_ros.sim.rig import Rig
from gdmp_ros.sim.settings import MockSettings
from gdmp_ros.sim.stacks import GAINS

PLAIN = ControllerSettings()
FILTERED = replace(GAINS, filter=0.125, max_offset=0.04, delay=0.2)
SETTINGS = crossed([0.2, 1, 2, 4], [1.7, 7, 17, 34], hardest=[(4, 17), (4, 34), (0.2, 34)])


def turns(speed):
    """When the speed turned round by more than 5 mm/s. A peak that is flat to 1 mm/s counts from its beginning."""
    peaks = [find_peaks(sign * speed.round(3), prominence=0.005, plateau_size=1)[1] for sign in (1, -1)]
    return DT * np.sort(np.concatenate([found["left_edges"] for found in peaks]))


def unstable_delays(m, b, hand=HAND):
    """From just over the critical delay to twice it, and up to 0.35 s."""
    delays = np.ceil(np.array([1.05, 1.3, 2]) * critical_delay(m, b, hand.stiffness, hand.damping) / DT) * DT
    return delays[delays <= 0.35].tolist()


@pytest.mark.parametrize(("m", "b"), SETTINGS)
def test_an_oscillation_ends_within_a_second_of_the_push(m, b):
    ends = []
    for delay, reach in itertools.product(unstable_delays(m, b), [0.005, 0.06]):
        assert np.ptp(delayed_loop(m, b, delay, 3, reach, detect=False)[-1300:]) > 0.02
        ends += [turns(delayed_loop(m, b, delay, 2.5, reach, known=known))[-1] for known in ("stated", "measured")]
    print(f"m = {m}, b = {b}: {len(ends)} runs, the last ended at {max(ends):.2f} s")
    assert max(ends) < 1


@pytest.mark.parametrize("firmness", [0.5, 2])
@pytest.mark.parametrize(("m", "b"), [(0.2, 1.7), (0.2, 17), (1, 7), (2, 17), (2, 34), (4, 1.7), (4, 17), (4, 34)])
def test_so_does_one_under_a_hand_that_is_not_the_stated_one(m, b, firmness):
    hand = Hand(firmness * HAND.stiffness, firmness * HAND.damping)
    for delay in unstable_delays(m, b, hand):
        assert turns(delayed_loop(m, b, delay, 2.5, 0.06, hand=hand))[-1] < 1


@pytest.mark.parametrize(("m", "b"), SETTINGS)
def test_a_ripple_under_a_moving_hand_ends_within_a_second_of_its_first_peak(m, b):
    for delay in unstable_delays(m, b):
        assert np.ptp(turns(delayed_loop(m, b, delay, 3, drift=0.1, detect=False))) > 1
        assert np.ptp(turns(delayed_loop(m, b, delay, 3, drift=0.1))) < 1


@pytest.mark.parametrize("reach", [0.005, 0.06])
@pytest.mark.parametrize(
    ("m", "b", "delay"), [(0.2, 1.7, 0.025), (0.2, 7, 0.03), (0.2, 7, 0.06), (0.5, 10, 0.08), (1, 5, 0.075)]
)
def test_a_quick_oscillation_ends_within_a_second_though_its_delay_is_hidden(m, b, delay, reach):
    assert np.ptp(delayed_loop(m, b, delay, 3, reach, detect=False)[-1000:]) > 0.2
    assert turns(delayed_loop(m, b, delay, 3, reach, known="neither"))[-1] < 1


@pytest.mark.parametrize("reach", [0.005, 0.06])
@pytest.mark.parametrize(("m", "b", "delay"), [(2, 5, 0.13), (2, 17, 0.16), (2, 17, 0.2), (4, 10, 0.14), (4, 34, 0.28)])
def test_a_slow_one_with_a_hidden_delay_ends_within_a_second_of_its_fourth_peak(m, b, delay, reach):
    free = turns(delayed_loop(m, b, delay, 5, reach, detect=False))
    assert free[-1] > 4
    assert turns(delayed_loop(m, b, delay, 5, reach, known="neither"))[-1] < free[3] + 1


def on_a_line(controller, sensor_delay=MockSettings.delay, **guide):
    rig = Rig(ControlSettings(guide=GuideSettings(**guide), controller=controller), MockSettings(delay=sensor_delay))
    line = Recording(rig.arm.pose[:3] + np.outer(np.linspace(-0.25, 0.3, 100), [0, 1, 0]))
    rig.guide(fit(line), Request(nearest=True))
    return rig


RINGING = [
    (0.2, 1.7, 0.03, GAINS, HAND, 0.06),
    (2, 5, 0.033, FILTERED, HAND, 0.06),
    (1, 5, 0.04, GAINS, HAND, 0.06),
    (0.2, 7, 0.03, PLAIN, HAND, 0.06),
    (2, 17, 0.004, PLAIN, FIRM_GRIP, 0.02),
    (2, 17, 0.1, replace(PLAIN, delay=0.15), HAND, 0.06),
    (2, 17, 0.15, replace(GAINS, delay=0.16), HAND, 0.06),
    (4, 10, 0.08, replace(PLAIN, delay=0.13), HAND, 0.06),
    (4, 5, 0.03, replace(PLAIN, filter=0.125), HAND, 0.02),  # the stated delay leaves out the filter
]


@pytest.mark.parametrize(("m", "b", "sensor_delay", "controller", "hand", "reach"), thinned(RINGING, quick=RINGING[:2]))
def test_an_oscillation_of_the_mock_ends_within_a_second_of_the_push(m, b, sensor_delay, controller, hand, reach):
    speeds = {}
    for detect in (False, True):
        rig = on_a_line(controller, sensor_delay, mass=m, damping=b, detect_oscillation=detect)
        speeds[detect] = rig.run(2.5, hold(np.add(rig.arm.pose, [0, reach, 0, 0, 0, 0, 0]), 3, hand)).s_dot
    assert np.ptp(speeds[False][-500:]) > 0.2
    assert turns(speeds[True])[-1] < 1
    assert "oscillation" in rig.machine.notice


def quiet(rig, seconds, task):
    """Run the task, during which the detector must add nothing."""
    detector = rig.machine.cursor.detector
    log = rig.run(seconds, task, until=lambda: detector.damping > 0)
    assert detector.damping == 0
    return log


STEERED = [(name, PLAIN, 0.004, 17) for name in ("simulated_pick_place", "letter_o", "sign_flips")]


@pytest.mark.parametrize(
    ("name", "controller", "sensor_delay", "damping"),
    thinned([*STEERED, ("openbox", FILTERED, 0.033, 42)], quick=STEERED[:1]),
)
def test_steering_a_lagging_arm_is_let_be(taught, name, controller, sensor_delay, damping):
    settings = ControlSettings(guide=GuideSettings(damping=damping), controller=controller)
    rig = Rig(settings, MockSettings(delay=sensor_delay), start_of(taught(name)))
    path = rig.guide(taught(name), Request()).problem.path
    there, back = (quiet(rig, patience(path), Steer(path, way, HAND)) for way in (1, -1))
    assert there.s[-1] > path.length - 0.002 and back.s[-1] < 0.002


@pytest.mark.parametrize("reach", [0.06, 0.2])
def test_an_overshoot_that_dies_away_is_let_be(reach):
    rig = on_a_line(replace(PLAIN, delay=0.08), 0.03)
    log = quiet(rig, 3, hold(np.add(rig.arm.pose, [0, reach, 0, 0, 0, 0, 0]), 3, HAND))
    assert log.s_dot.min() < -0.005 and abs(log.s_dot[-1]) < 0.005


SWAYS = [(0.5, 0.1), (0.75, 0.06), (1, 0.01), (1, 0.06), (1.3, 0.02)]  # [Hz, m]


@pytest.mark.parametrize(
    ("shaped", "to_and_fro"),
    thinned(itertools.product([True, False], SWAYS), quick=[(False, SWAYS[-1])]),
    ids=str,
)
def test_a_hand_that_goes_to_and_fro_is_let_be(shaped, to_and_fro):
    rig, t, (frequency, amplitude) = on_a_line(GAINS if shaped else PLAIN), np.arange(0, 4, DT), to_and_fro
    sway = amplitude * np.sin(2 * np.pi * frequency * t) * ease(2 * t)
    log = quiet(rig, 4, Drag(np.add(rig.arm.pose, np.outer(sway, [0, 1, 0, 0, 0, 0, 0])), HAND))
    assert np.ptp(log.s) > 0.5 * amplitude


@pytest.mark.parametrize(
    ("nudge", "seconds", "shove", "sag"), [(2, 0.3, 15, 0), (1.6, 0.3, 3, 0.008), (1.6, 0.3, 3, -0.008)]
)
def test_a_nudge_and_a_shove_back_are_let_be_also_on_an_arm_that_sags(nudge, seconds, shove, sag):
    rig = on_a_line(GAINS)
    see = rig.machine.sensed.arm.update_pose
    rig.machine.sensed.arm.update_pose = lambda pose: see(np.add(pose, [0, sag, 0, 0, 0, 0, 0]).tolist())
    rig.run(1.5)
    there, back = (quiet(rig, seconds, Push([0, force, 0], 1)) for force in (nudge, -shove))
    assert np.ptp(there.s) > 0.004 and back.s_dot.min() < -0.05


@pytest.mark.parametrize("frequency", [0.3, 1, 1.5])
def test_steady_swings_of_the_speed_alone_are_let_be(frequency):
    t, detector = np.arange(0, 20, DT), OscillationDetector()
    for speed in 0.35 * np.sin(2 * np.pi * frequency * t) + np.random.default_rng(0).normal(0, 0.001, len(t)):
        detector.step(float(speed))
        assert detector.damping == 0


def test_added_damping_fades():
    detector = OscillationDetector()
    for speed in 0.1 * np.sin(2 * np.pi * 6 * np.arange(0, 0.6, DT)):
        detector.step(speed)
    assert detector.damping > 0
    for _ in range(20_000):
        detector.step(0.0)
    assert detector.damping == 0
