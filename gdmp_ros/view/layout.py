"""What the live page and the page of a skill file have in common: the camera, the light, and the panel's place."""

import viser

_PANEL_WIDTH = 340  # leaves over half of an upright tablet to the arm [pixels]
_FOV, _UPRIGHT_FOV = 0.75, 1.3  # from top to bottom; each takes in about a metre of the table [rad]


def arrange(server: viser.ViserServer, title: str) -> None:
    server.gui.configure_theme(show_logo=False, show_share_button=False)
    server.gui.set_panel_label(title)
    server.gui.main_panel.dock_right()
    server.gui.main_panel.set_width(_PANEL_WIDTH)
    # From in front of the robot and to its right. Shadows and a lit environment are slow without a graphics card.
    camera = server.initial_camera
    camera.position, camera.look_at, camera.fov = (1.7, -0.5, 1.1), (0.3, -0.03, 0.33), _FOV
    server.scene.configure_environment_map(None)
    server.scene.configure_default_lights(enabled=False, cast_shadow=False)
    server.scene.add_light_hemisphere("/sky", ground_color=(120, 120, 120), intensity=1.6, position=(0, 0, 1))
    server.scene.add_light_directional("/sun", intensity=1.5, position=(2, -1, 3))

    @server.on_client_connect
    def _(client: viser.ClientHandle) -> None:
        if is_upright(client):
            client.camera.fov, client.camera.look_at = _UPRIGHT_FOV, (0.3, 0.0, 0.75)  # the plots are above the arm


def is_upright(client: viser.ClientHandle) -> bool:
    """As a tablet is held."""
    return bool(client.camera.aspect < 1)
