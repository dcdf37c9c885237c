"""Where a live camera is."""

import re
from dataclasses import dataclass
from pathlib import Path

_STREAM = re.compile(r"(rtsps?|rtmp|https?|udp|tcp)://", re.IGNORECASE)
_DEVICE = re.compile(r"/dev/(video[0-9]+|v4l/.+)")


@dataclass(frozen=True)
class Address:
    """A video device or a stream's URL. It prints without its password."""

    text: str

    @classmethod
    def or_path(cls, place: "Address | Path | str") -> "Address | Path":
        """The address that `place` spells, or else the file that it names."""
        if isinstance(place, Address):
            return place
        text = str(place)
        if _STREAM.match(text) or _DEVICE.fullmatch(text) or Path(text).resolve().match("/dev/video*"):
            return cls(text)
        return Path(place)

    @property
    def is_device(self) -> bool:
        """Whether the camera is plugged into this machine."""
        return not _STREAM.match(self.text)

    def __str__(self) -> str:
        return re.sub(r"://[^/]*@", "://", self.text)
