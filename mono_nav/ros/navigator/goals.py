"""The ways to give the navigator a goal that need only stock messages; and naming a place by a click."""

from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped

from mono_nav.errors import InputError
from mono_nav.geometry.pose import transform
from mono_nav.mission.errand import Errand
from mono_nav.mission.navigator import Navigator
from mono_nav.mission.states import State
from mono_nav.planning.places import goal_named, token_of, with_place
from mono_nav.planning.request import Goal
from mono_nav.ros.base import topics
from mono_nav.ros.base.services import OrderedServices
from mono_nav.ros.convert.messages import pose_from
from mono_nav.ros.convert.transforms import TransformReader
from mono_nav.vehicle.kinematics import PlanarPose


def goal_from(message: PoseStamped, transforms: TransformReader) -> Goal:
    """On the map."""
    return Goal(
        *PlanarPose.of(transforms.into(topics.MAP_FRAME, message.header) @ pose_from(message.pose))
    )


class Places:
    """Each has a Trigger, ``~/go_to/NAME``, which hands an errand to `go`."""

    def __init__(
        self,
        navigator: Navigator,
        services: OrderedServices,
        transforms: TransformReader,
        go: Callable[[Errand], None],
    ) -> None:
        self._navigator, self._services, self._transforms, self._go = navigator, services, transforms, go
        self._offered = set[str]()
        self.namings = 0  # how often a place has been named here

    def offer(self) -> None:
        """Serve the places of the present route. The service of one that has gone says so."""
        places = self._navigator.require_roads().route.places
        for token in set(map(token_of, places)) - self._offered:
            self._offered.add(token)
            self._services.offer(f"{topics.GO_TO}/{token}", partial(self._go_to, token), starts=True)

    def name(self, click: PointStamped, name: str) -> str:
        """Store a place in the route's file, with a number if it has no `name`. Says what was done."""
        navigator, roads = self._navigator, self._navigator.require_roads()
        if navigator.state not in (State.IDLE, State.PAUSED):  # A long route takes seconds to write.
            raise InputError(f"cannot name a place while {navigator.state.value}")
        taken = set(map(token_of, roads.route.places))
        name = name or next(f"place {n}" for n in count(1) if token_of(f"place {n}") not in taken)
        point = np.array([click.point.x, click.point.y, click.point.z])
        x, y, _ = transform(self._transforms.into(topics.MAP_FRAME, click.header), point)
        named = with_place(roads.route, name, x, y)
        named.save(navigator.map_file)
        roads.route, self.namings = named, self.namings + 1
        self.offer()
        return f"({x:.1f}, {y:.1f}) is now '{name}'"

    def _go_to(self, token: str) -> str:
        self._go(Errand([goal_named(self._navigator.require_roads().route, token)]))
        return self._navigator.message
