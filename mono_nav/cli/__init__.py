"""The ``mono-nav`` command: one module a verb."""
