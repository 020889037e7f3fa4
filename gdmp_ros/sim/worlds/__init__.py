"""How the mock's real world differs from the scene, and the file that says so."""
