"""The package as pip installs it, far from this checkout. Both tests install the last commit."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# Root writes to a read-only folder unless it gives that power up.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo_from_a_read_only_folder(origin, tmp_path):
    venv, home = tmp_path / "venv", tmp_path / "a user's home é"
    home.mkdir()
    inherited = ("PYTHON", "ROS", "AMENT", "LD_", "NUMBA", "XDG", "_ROS")
    clean = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
    run(sys.executable, "-m", "venv", venv, env=clean)
    address = ROOT.as_uri().replace("file://", "git+file://localhost")  # Older pips insist on a host.
    if origin == "wheel":
        run(venv / "bin/pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, address, env=clean)
        address = next(tmp_path.glob("*.whl")).as_uri()
    pins = "--constraint", ROOT / "constraints.txt"
    run(venv / "bin/pip", "install", "--no-compile", *pins, f"mono_nav[sim,ros] @ {address}", env=clean)
    package = next(venv.glob("lib/*/site-packages/mono_nav"))
    run("chmod", "-R", "a-w", package)
    try:
        user = {**clean, "HOME": str(home)}
        run(*AS_A_USER, venv / "bin/mono-nav", "demo", "--scenario", "corner", cwd=home, env=user)
        assert not list(package.rglob("__pycache__"))
    finally:
        run("chmod", "-R", "u+w", package)
    assert json.loads((home / "out/demo/summary.json").read_text())
    assert (home / "out/demo/trajectory.tum").stat().st_size > 0
    assert list(home.rglob("*.nbi")), "the kernels are cached in the user's own folder"
