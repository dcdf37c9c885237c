"""Units of length, and how a model shows that it was read in the wrong ones."""

from collections.abc import Sequence

from mono_nav.edges.model import EdgeModel
from mono_nav.errors import InputError

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
# What a model must be multiplied by, if it was taken to be in metres and is not; or the reverse.
MISREADINGS = {
    **{size: f"as if it were in {name}, not m" for name, size in METRES.items() if name != "m"},
    **{1 / size: f"as if it were in m, not {name}" for name, size in METRES.items() if name != "m"},
}
_REMEDY = "give them with --units, or the parameter 'units'"
_PLAUSIBLE_M = 0.005, 2000.0
_TALLER_THAN_CAMERA = 0.3, 40.0


class UnitsError(InputError):
    """A model was read in the wrong units."""


def is_plausible(model: EdgeModel, camera_heights: Sequence[float] | None = None) -> bool:
    """Whether its size is between a small part's and a large site's, and suits the camera's height."""
    if camera_heights is not None:
        low, high = model.bounds[:, 2]
        above = max(camera_heights) - low
        if not _TALLER_THAN_CAMERA[0] * above < high - low < _TALLER_THAN_CAMERA[1] * above:
            return False
    return _PLAUSIBLE_M[0] <= model.size <= _PLAUSIBLE_M[1]


def check_size(model: EdgeModel, name: object) -> None:
    """Refuse a model of an implausible size."""
    if not is_plausible(model):
        raise UnitsError(f"{name} is {model.size:.6g} m across, so it is in the wrong units; {_REMEDY}")


def misread(factor: float) -> UnitsError:
    """The error for a model that fits the image only once it is multiplied by one of the `MISREADINGS`."""
    return UnitsError(
        f"the model is in the wrong units: it fits the image at {factor:.4g} times its size, "
        f"{MISREADINGS[factor]}; {_REMEDY}"
    )
