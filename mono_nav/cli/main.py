"""The entry point. Verbs import what is heavy inside `run`, so that ``--help`` answers at once."""

import argparse
import importlib
import logging
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from mono_nav import __version__
from mono_nav.collector import collect_seldom
from mono_nav.errors import MonoNavError

_USER_ERROR, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # The matrices are small: more threads only spin.
    "OPENCV_LOG_LEVEL": "SILENT",  # Its decoders' complaints reach the user as our own errors.
    "OPENCV_FFMPEG_LOGLEVEL": "-8",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # A place such as -33.9,151.2 is a value, not a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(_USER_ERROR, f"{self.prog}: {message}\nSee '{self.prog} --help'.\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one verb, and return the exit status."""
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    if arguments is None:
        arguments = sys.argv[1:]
        collect_seldom()
    args = _parser(arguments[0] if arguments else "").parse_args(arguments)
    notices = logging.StreamHandler()
    notices.setFormatter(logging.Formatter("notice: %(message)s"))
    logging.getLogger("mono_nav").addHandler(notices)
    try:
        args.run(args)
    except MonoNavError as error:
        print(f"mono-nav {args.verb}: {error}", file=sys.stderr)
        return _USER_ERROR
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # as under 'head'. What is buffered must go nowhere, or it fails again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    finally:
        logging.getLogger("mono_nav").removeHandler(notices)
    return 0


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mono-nav", description="Teach and repeat with one camera.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"mono-nav {__version__}")
    verbs = parser.add_subparsers(dest="verb", metavar="VERB", required=True)
    for file in sorted(Path(__file__).parent.glob("[a-z]*.py")):
        if "\nSUMMARY = " in file.read_text(encoding="utf-8"):
            module = importlib.import_module(f"mono_nav.cli.{file.stem}")
            name = file.stem.replace("_", "-")
            verb = verbs.add_parser(
                name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False
            )
            verb.set_defaults(run=module.run)
            if name == chosen:
                module.add_arguments(verb)
    return parser
