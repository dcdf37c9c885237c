"""What is to be driven on a route: its laps or a target path, up to a stop; or a way to a goal."""

from dataclasses import dataclass
from functools import cached_property

from mono_nav.arrays import Array
from mono_nav.errors import RouteError
from mono_nav.localization.outlook import check_corridor
from mono_nav.planning.speed import check_steerable
from mono_nav.planning.target import cut
from mono_nav.planning.walls import check_walls
from mono_nav.route.path import Path
from mono_nav.route.route import Route
from mono_nav.vehicle.description import Vehicle


@dataclass(frozen=True)
class Itinerary:
    """Its paths raise an error, which names the place, if they cannot be driven."""

    route: Route | None  # None in a CAD model, where there is only a target
    vehicle: Vehicle
    laps: int = 1
    target: Path | None = None  # driven once, as it is, in place of the laps
    stop_at: float = 0.0  # metres along the path; 0 is its end
    walls: Array | None = None  # of the CAD model, as `walls_of` gives them
    way: Path | None = None  # to a goal, or back to the start: while there is one, it alone is driven

    @property
    def needs_goal(self) -> bool:
        """Whether it is on a network with branches, and has not been told which to take."""
        graph = self.route and self.route.graph
        return bool(graph and len(graph.edges) > 1 and not (self.target or self.way))

    @cached_property
    def whole_path(self) -> Path:
        """The path to its very end."""
        if self.route is None:
            if self.target is None:
                raise RouteError("there is no path: give one in the model's frame, as target_path")
            check_steerable(self.target, self.vehicle)
            if self.walls is not None:
                check_walls(self.target, self.vehicle, self.walls)
            return self.target
        self.route.require_scale()
        path = self.target or self.route.path_to_drive(self.laps)
        check_steerable(path, self.vehicle)
        if self.target is not None:
            check_corridor(self.route, path)
        return path

    @cached_property
    def path(self) -> Path:
        """The path for the follower."""
        if self.way is not None:
            return self.way
        return cut(self.whole_path, self.stop_at) if self.stop_at else self.whole_path
