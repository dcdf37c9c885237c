"""Teach, build, repeat, pause: what joins localization, control and safety."""
