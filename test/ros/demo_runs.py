"""``mono-nav demo``, as a user runs it."""

import subprocess
import sys

DEMO = [sys.executable, "-m", "mono_nav", "demo"]


def run_demo(out, *arguments, **options):
    result = subprocess.run([*DEMO, "--out", out, *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    assert "True deviation" in result.stdout
    return out
