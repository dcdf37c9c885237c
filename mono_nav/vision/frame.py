"""One picture from a camera."""

from dataclasses import dataclass

from mono_nav.arrays import Array


@dataclass(frozen=True)
class Frame:
    """A grey image (height, width) of uint8, and the time of its capture in seconds."""

    stamp: float
    image: Array
