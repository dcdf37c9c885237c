"""One camera of a bag, as a source of frames."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.bag.contents import IMAGE_TYPES, calibration_of_images, read_mount
from mono_nav.io.bag.reader import Bag
from mono_nav.io.calibration.camera_info import Calibration
from mono_nav.io.images.messages import decode_compressed_image, decode_image
from mono_nav.io.sources.source import Reading, Source
from mono_nav.vision.frame import Frame


class BagSource(Source):
    """Frames have their headers' stamps, and the pixels that a subscriber would get."""

    kind = "bag"

    def __init__(self, bag: Bag, reading: Reading) -> None:
        self.bag, self._reading = bag, reading
        pictures = [name for name in self.bag.topics(*IMAGE_TYPES) if "depth" not in name.lower()]
        topic = reading.topic or (pictures[0] if len(pictures) == 1 else None)
        self.camera_name = self.bag.choose(topic, IMAGE_TYPES, "images", "--topic")
        self._chosen = reading.chosen(bag.path, self.bag.count(self.camera_name))

    def __len__(self) -> int:
        return len(self._chosen)

    def __iter__(self) -> Iterator[Frame]:
        chosen, any_read, refusals = self._chosen, False, {}
        records = enumerate(self.bag.records(self.camera_name))
        for index, record in islice(records, chosen.start, chosen.stop, chosen.step):
            decode = decode_image if record.channel.type.endswith("/Image") else decode_compressed_image
            try:
                stamp, message = self.bag.decode(record)
                image = decode(message, raw=True)
            except InputError as error:
                refusals[str(error)] = True
                continue
            any_read = True
            while refusals:
                self.bag.notice(f"{refusals.popitem()[0]}; skipping such frames")
            yield self._reading.frame(index, stamp, image)
        if not any_read:
            cause = next(iter(refusals), "the bag is damaged")
            raise InputError(f"no frame of {self.camera_name} can be read: {cause}")
        for refusal in refusals:
            self.bag.notice(f"{refusal}; skipping such frames")

    def _given_stamps(self) -> dict[int, float]:
        chosen, stamps = self._chosen, {}
        records = enumerate(self.bag.records(self.camera_name))
        for index, record in islice(records, chosen.start, chosen.stop, chosen.step):
            with suppress(InputError):  # Such a frame is skipped when it is read.
                stamps[index], _ = self.bag.decode(record)
        return stamps

    def calibration(self) -> Calibration | None:
        """From the camera's ``CameraInfo``."""
        return calibration_of_images(self.bag, self.camera_name)

    def mount(self) -> Array | None:
        """From the bag's transforms."""
        return read_mount(self.bag, self.camera_name)
