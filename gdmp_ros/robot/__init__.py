"""The arm: model, limits and inverse kinematics."""
