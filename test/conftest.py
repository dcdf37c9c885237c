import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hall import FISHEYE, MOUNT, TEACH, Hall

from mono_nav.mapping.builder import build_route


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("MONO_NAV_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "street").is_dir():
        pytest.skip("the real sequences are missing: set MONO_NAV_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def hall():
    return Hall(seed=1)


@pytest.fixture(scope="session")
def hall_frames(hall):
    return hall.frames(FISHEYE, TEACH)


@pytest.fixture(scope="session")
def hall_route(hall_frames):
    return build_route(hall_frames, FISHEYE, base_from_camera=MOUNT, path_length=18.0)
