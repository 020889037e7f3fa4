"""What the live page and the page of a skill file have in common: the camera, the light, and the panel's place."""

import viser

_PANEL_WIDTH = 370  # leaves over half of an upright tablet to the arm [pixels]
_FOV = 0.75  # from top to bottom; it takes in about a metre of the table [rad]
# In front of the robot and to its right. It is low, so that the hand does not cover the path beneath it [m].
_CAMERA = (1.66, -0.6, 0.6)
_CENTRE = (0.24, -0.07, 0.32)  # between the base and the usual paths [m]. bar.html has an upright page's camera


def arrange(server: viser.ViserServer, title: str) -> None:
    server.gui.configure_theme(show_logo=False, show_share_button=False)
    server.gui.set_panel_label(title)
    server.gui.main_panel.dock_right()
    server.gui.main_panel.set_width(_PANEL_WIDTH)
    camera = server.initial_camera
    camera.position = _CAMERA
    camera.look_at = _CENTRE
    camera.fov = _FOV
    # Shadows and a lit environment are slow without a graphics card.
    server.scene.configure_environment_map(None)
    server.scene.configure_default_lights(enabled=False, cast_shadow=False)
    server.scene.add_light_hemisphere("/sky", ground_color=(130, 134, 140), intensity=2.0, position=(0, 0, 1))
    server.scene.add_light_directional("/sun", intensity=1.5, position=(3, -1.5, 2.5))


def is_upright(client: viser.ClientHandle) -> bool:
    """As a tablet is held."""
    return bool(client.camera.aspect < 1)
