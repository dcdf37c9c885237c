"""Where a live camera is."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

_STREAM = re.compile(r"(rtsps?|rtmp|https?|udp|tcp)://", re.IGNORECASE)
_DEVICE = re.compile(r"/dev/(video[0-9]+|v4l/.+)")
_LINK = " ! "  # between the elements of a pipeline


@dataclass(frozen=True)
class Address:
    """A video device, a stream's URL or a GStreamer pipeline. It prints without its password."""

    text: str

    @classmethod
    def or_path(cls, place: "Address | Path | str") -> "Address | Path":
        """The address that `place` spells, or else the file that it names."""
        if isinstance(place, Address):
            return place
        text = str(place)
        if _STREAM.match(text) or _DEVICE.fullmatch(text):
            return cls(text)
        if os.path.exists(text):
            return cls(text) if Path(text).resolve().match("/dev/video*") else Path(place)
        # A camera that udev names is missing while it is unplugged.
        return cls(text) if _LINK in text or Path(text).parent == Path("/dev") else Path(place)

    @property
    def is_pipeline(self) -> bool:
        """Whether GStreamer is to run it."""
        return _LINK in self.text

    @property
    def is_device(self) -> bool:
        """Whether the camera is plugged into this machine."""
        return not (_STREAM.match(self.text) or self.is_pipeline)

    @property
    def has_clock(self) -> bool:
        """Whether its frames bring the times of their capture."""
        return not _STREAM.match(self.text) or self.text.lower().startswith("rt")

    def __str__(self) -> str:
        return re.sub(r"(?<=://)[^/]*@| \w+-pw=\S+", "", self.text)
