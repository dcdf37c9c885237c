"""Child processes that never outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from mono_nav.errors import writing

_PR_SET_PDEATHSIG = 1


def start_python(arguments: Sequence[str], log: Path | None = None) -> "subprocess.Popen[bytes]":
    """Run this interpreter. The child gets SIGTERM when its parent ends, even by a kill.

    It is spared the terminal's Ctrl-C, so that its parent can stop it in good order.
    """
    prctl = getattr(ctypes.CDLL(None), "prctl", None)  # Only Linux has it.
    with writing(log):
        output = (
            os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOCTTY, 0o666) if log else None
        )
    try:
        return subprocess.Popen(
            [sys.executable, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)) if prctl else None,
        )
    finally:
        if output is not None:
            os.close(output)
