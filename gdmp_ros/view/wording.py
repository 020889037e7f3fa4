"""The nodes' messages name services and fields. On the page they name its controls instead."""

import re

_BUTTONS = {
    "stop": "Stop",
    "pause": "Pause",
    "resume": "Resume",
    "play": "Play",
    "guide": "Guide",
    "start_recording": "Record (under Teach)",
    "stop_recording": "End the recording (under Teach)",
    "recover": "Recover (under Robot)",
    "calibrate": "Calibrate (under Robot)",
}
RECOVER_COMMAND = re.compile(r"`ros2 service call \S*/recover [^`]*`")
_CALL = re.compile(rf"\b([Cc])all (?:the )?`?({'|'.join(_BUTTONS)})\b`?(?: service)?")
# What only a program can do, and what the page does in its place. A move to a pose is a sequence of one step.
_PHRASES = {
    r"Cancel it, or call": "Call",
    r", or name (a file|an earlier one) in recordings": "",
    r", or set overwrite: true": "",
    r"In steps\[0\]: ": "",
    r" ?To resume, run steps\[0:\]\.": "",
    r"\bsteps\[0\]": "the target",
}


def in_page_words(message: str) -> str:
    message = RECOVER_COMMAND.sub("recover", message)
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    return _CALL.sub(lambda call: f"{'Press' if call[1] == 'C' else 'press'} {_BUTTONS[call[2]]}", message)
