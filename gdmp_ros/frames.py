"""The Panda's default base frame and tool point. The launch files read these, so this imports nothing."""

BASE_FRAME = "panda_link0"
HAND_TOOL_POINT = (0.0, 0.0, 0.1034)
