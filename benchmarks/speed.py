"""Speed and memory, beside COLMAP and ORB-SLAM3 in the same run. Keep the machine otherwise idle.

./run python benchmarks/speed.py [PART ...]

Each part runs in a process of its own. The long ones run only when they are named.
"""

import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_USUAL = {
    "mapping": "side_by_side",
    "tracking": "side_by_side",
    "stages": "profiles",
    "growth": "profiles",
    "latency": "latency",
    "load": "node_load",
}
_LONG = {"whole_mapping": "side_by_side", "endurance": "latency"}


def main(parts: list[str]) -> None:
    """Run the parts by name."""
    modules = {**_USUAL, **_LONG}
    if not set(parts) <= set(modules):
        sys.exit(f"the parts are {', '.join(modules)}")
    if len(parts) > 1:
        for part in parts:
            subprocess.run([sys.executable, __file__, part], check=True)
        return
    print(f"\n{parts[0]}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        getattr(importlib.import_module(modules[parts[0]]), parts[0])(Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:] or list(_USUAL))
