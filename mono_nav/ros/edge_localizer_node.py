"""The ``edge_localizer`` node: answers each image with a pose in a CAD model, or with why there is none."""

from dataclasses import dataclass

import numpy as np
from visualization_msgs.msg import MarkerArray

from mono_nav.arrays import Array
from mono_nav.edges.background import BackgroundLocalizer
from mono_nav.edges.localizer import EdgeLocalizer
from mono_nav.edges.picture import draw_model
from mono_nav.edges.result import Outcome
from mono_nav.edges.settings import EdgeSettings
from mono_nav.edges.stance import Stance
from mono_nav.edges.units import UnitsError
from mono_nav.edges.warm_up import compile_kernels
from mono_nav.evaluation.edge_log import record_of
from mono_nav.evaluation.run_log import timed
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, shift_covariance
from mono_nav.io.cad.reader import read_model
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.localization.odometry import OdometryHistory
from mono_nav.ros.base.localizing import Answer, LocalizingNode, LocalizingSettings
from mono_nav.ros.base.node import ERROR, OK, latched, run_node
from mono_nav.ros.convert.images import ImageMessage
from mono_nav.ros.convert.messages import seconds
from mono_nav.ros.convert.parameters import declare_settings, required_path
from mono_nav.ros.rviz.markers import model_markers
from mono_nav.settings import setting
from mono_nav.vision.frame import Frame


@dataclass(frozen=True)
class EdgeLocalizerSettings(LocalizingSettings, EdgeSettings):
    """The node's parameters."""

    model: str = setting("", "The CAD model, with z up; its frame is the map's")
    vehicle: str = setting("", "The vehicle file")


class EdgeLocalizerNode(LocalizingNode):
    """It takes the localizer's place and its topics."""

    def __init__(self) -> None:
        super().__init__("edge_localizer")
        self._settings = settings = declare_settings(self, EdgeLocalizerSettings)
        self._mount = read_vehicle(required_path(settings.vehicle, "vehicle")).base_from_camera
        self._model = read_model(required_path(settings.model, "model"), settings)
        self._stance = Stance.on_vehicle(self._mount, settings.camera_height)
        self._localizer: tuple[Camera, BackgroundLocalizer] | None = None
        self._hint: Array | None = None
        self._odometry, self._localized_at = OdometryHistory(), 0.0
        self._units_fault = ""
        compile_kernels()

        self.create_publisher(MarkerArray, "~/model", latched()).publish(
            model_markers(self._model.sharp)
        )
        self.connect(settings, odometry=True)
        self.forget_poses()
        self.tell(OK, "waiting for an image")

    def answer(self, image: ImageMessage) -> Answer:
        """A model in the wrong units stays refused."""
        try:
            if not self._units_fault:
                return self._localize(image)
        except UnitsError as error:
            self._units_fault = str(error)
        return Answer.lost(seconds(image.header.stamp), self._units_fault)._replace(level=ERROR)

    def add_odometry(self, stamp: float, odom_from_base: Array, twist_covariance: Array) -> None:
        """As a rough prior."""
        self._odometry.add(stamp, odom_from_base)

    def hint(self, map_from_base: Array) -> None:
        """RViz's tool gives the base's place on the floor, and its heading."""
        self._hint = map_from_base @ self._mount
        self._hint[2, 3] = np.median(self._stance.heights)
        self.restart()

    def restart(self) -> None:
        """Any search ends, and the next image is placed afresh."""
        if self._localizer is not None:
            self._localizer[1].start_at()

    def close(self) -> None:
        """A search must not hold up the way out."""
        self.restart()

    def facts(self) -> dict[str, object]:
        """What the navigator needs to read the same model, and to find its floor."""
        return {name: getattr(self._settings, name) for name in ("model", "units", "camera_height")}

    def _localize(self, image: ImageMessage) -> Answer:
        frame, camera = self.camera.read(image)
        background = self._localizer_for(camera)
        localizer, (outcome, ms) = background.localizer, timed(self._track, background, frame)
        record = record_of(outcome, frame.stamp, ms, localizer.pixel_size)
        answer = Answer(record, picture=lambda: draw_model(localizer.reduced(frame.image), outcome))
        if (fit := outcome.accepted) is None:
            return answer
        map_from_base = fit.model_from_camera @ invert(self._mount)
        lever = map_from_base[:3, 3] - fit.model_from_camera[:3, 3]
        return answer._replace(base=(map_from_base, shift_covariance(fit.covariance, lever)))

    def _track(self, background: BackgroundLocalizer, frame: Frame) -> Outcome:
        if self._hint is not None:
            background.start_at(self._hint)
        if background.is_busy:
            return background.excuse
        move = self._odometry.move(self._localized_at, frame.stamp)
        self._hint, self._localized_at = None, frame.stamp
        moved = invert(self._mount) @ move.start_from_end @ self._mount if move else None
        # In lockstep the clock waits for the answer, so no image is missed and a run can be repeated.
        return background.track(frame, moved, lambda: self._settings.lockstep and not self.leaving)

    def _localizer_for(self, camera: Camera) -> BackgroundLocalizer:
        if self._localizer is None or self._localizer[0] != camera:
            self.restart()
            known = self._settings, self._stance, self.camera.mask_for(camera)
            self._localizer = camera, BackgroundLocalizer(EdgeLocalizer(self._model, camera, *known))
        return self._localizer[1]


def main() -> None:
    """Run the node."""
    run_node(EdgeLocalizerNode)


if __name__ == "__main__":
    main()
