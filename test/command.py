"""Running ``mono-nav`` in this process."""

from mono_nav.cli.main import main


def mono_nav(*arguments):
    """The exit status."""
    try:
        return main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return stop.code
