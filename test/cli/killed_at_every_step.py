"""Run ``mono-nav`` once, and kill it at every step of writing into the folder ``out``.

Until it starts to write, a kill can harm nothing. At that moment a forked twin goes ahead and is killed
after its first step, then another after its second, and so on. ``left-N`` is ``out`` as twin N left it.
"""

import itertools
import os
import shutil
import signal
import sqlite3
import sys

from mono_nav.cli.main import main


def die_after(fatal):
    steps = itertools.count()

    def count_step(frame, event, function):
        if event == "c_return":
            in_database = isinstance(getattr(function, "__self__", None), sqlite3.Connection)
            writes = in_database or function.__name__ in ("open", "write", "fsync", "replace", "unlink")
            if writes and next(steps) == fatal:
                os.kill(os.getpid(), signal.SIGKILL)

    sys.setprofile(count_step)


def fork_twins():
    shutil.copytree("out", "before")
    for fatal in itertools.count():
        if os.fork() == 0:
            die_after(fatal)
            return
        killed = os.WIFSIGNALED(os.wait()[1])
        os.rename("out", f"left-{fatal}")
        shutil.copytree("before", "out")
        if not killed:
            os._exit(0)


def watch(event, arguments):
    """The first change to ``out`` starts the twins."""
    global started
    reads = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (
        not (started or reads)
        and event in CHANGES
        and os.path.abspath(str(arguments[0])).startswith(OUT)
    ):
        started = True
        fork_twins()


if __name__ == "__main__":
    OUT, CHANGES = (
        os.path.abspath("out"),
        ("open", "os.mkdir", "os.remove", "os.rename", "sqlite3.connect"),
    )
    started = False
    sys.addaudithook(watch)
    os._exit(main(sys.argv[1:]))
