"""Geometric Dynamic Movement Primitives for the Franka Panda."""

import pkgutil

# A checkout has no generated msg, srv and action modules; this finds the built ones behind it.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"
