"""On the page, the nodes' messages name buttons in place of services."""

import ast
import re
from pathlib import Path

import pytest

import gdmp_ros
from gdmp_ros.view.wording import in_page_words

SERVICES = "stop|pause|resume|play|guide|start_recording|stop_recording|recover|calibrate"


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("The player is busy. Cancel it, or call stop.", "The player is busy. Press Stop."),
        ("Lower the speed, or call calibrate.", "Lower the speed, or press Calibrate (under Robot)."),
        ("Call stop_recording first.", "Press End the recording (under Teach) first."),
        ("Then call `ros2 service call /a/recover std_srvs/srv/Trigger`.", "Then press Recover (under Robot)."),
        ("In steps[0]: It is out of reach.", "It is out of reach."),
        ("Stopped on request. To resume, run steps[0:].", "Stopped on request."),
        ("There is no skill 'recall stopper'.", "There is no skill 'recall stopper'."),
    ],
)
def test_a_message_names_the_button(message, shown):
    assert in_page_words(message) == shown


def test_no_message_in_the_package_still_asks_for_a_call():
    asking = re.compile(rf"\b[Cc]all \W?(the )?({SERVICES})\b")
    trees = (ast.parse(file.read_text()) for file in Path(gdmp_ros.__file__).parent.rglob("*.py"))
    texts = [node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    messages = [text for text in texts if isinstance(text, str) and asking.search(text)]
    assert len(messages) > 10
    assert [message for message in map(in_page_words, messages) if asking.search(message)] == []
