"""What the edge localizer says about one frame."""

from dataclasses import dataclass
from enum import Enum

from mono_nav.arrays import Array
from mono_nav.edges.fit import Fit


class LossReason(Enum):
    """Why a frame has no pose. The values are written for the operator."""

    NO_START = "there is no first pose: give one, or the camera's height"
    SEARCHING = "searching the model for the camera's place"
    NO_EDGES = "the image shows no straight edges"
    OUT_OF_VIEW = "no edge of the model is in view from the expected pose"
    PARALLEL = "only parallel lines are in view, and the camera could slide along them"
    BAD_FIT = "the model's edges fit the image badly"
    NOT_FOUND = "the view matches no place in the model"
    AMBIGUOUS = "the view is ambiguous: it matches several places in the model"
    UNCERTAIN = "the matched edges leave the pose too uncertain"


@dataclass(frozen=True)
class Outcome:
    """A pose, or the reason for having none. Then `fit` is the attempt that was refused, if any."""

    fit: Fit | None
    reason: LossReason | None = None
    rivals: tuple[Array, ...] = ()  # every ``model_from_camera`` that fits an ambiguous view

    @property
    def accepted(self) -> Fit | None:
        """The fit, if it can be relied on."""
        return self.fit if self.reason is None else None
