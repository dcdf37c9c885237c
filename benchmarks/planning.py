"""The time of a plan on 5 km of streets, beside that of SciPy's search alone, on one core.

./run python benchmarks/planning.py
"""

import os
import pathlib
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(pathlib.Path(__file__).parents[1] / "test"))

import numpy as np
from networks import driven, graph_through, grid_graph, network_with, turn
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mono_nav.planning.lanes import STEP_M
from mono_nav.planning.planner import Planner
from mono_nav.planning.request import Goal, NoPlanError, PlanSettings, Rules, Start
from mono_nav.planning.sight import Sight
from mono_nav.vehicle.description import Vehicle

_PLANS = 100


class OpenSight(Sight):
    """The streets are made up, and have no landmarks to look at before a corner is first cut."""

    def objection_to(self, path) -> str:
        """None."""
        return ""


def timed(work, *arguments):
    """Its result, and the milliseconds of this thread."""
    began = time.thread_time()
    return work(*arguments), 1e3 * (time.thread_time() - began)


def bare_search(length: float) -> float:
    """The milliseconds of Dijkstra's search along one chain, with a vertex a step in each direction."""
    count = round(2 * length / STEP_M)
    chain = sparse.eye(count, k=1, format="csr")
    return min(timed(dijkstra, chain, True, 0, True)[1] for _ in range(10))


def across_a_grid() -> None:
    """Between random places, with a few branches closed."""
    route, vehicle, rng = network_with(grid_graph()), Vehicle(), np.random.default_rng(0)
    graph, ground = route.graph, np.vstack([line.points for line in route.lines])
    planner, ms = timed(Planner, route, vehicle, OpenSight(route, vehicle))
    junctions = (graph.degrees > 2).sum()
    print(
        f"{graph.length / 1000:.1f} km, taught both ways, with {junctions} junctions: ready in {ms:.0f} ms"
    )

    def length_of(start: Start, goal: Goal, rules: Rules) -> float:
        try:
            return planner.plan(start, goal, rules).path.length
        except NoPlanError:
            return np.nan

    for reverse in (False, True):
        closed = frozenset(rng.choice(len(graph.edges), 3).tolist())
        rules, ends = Rules(2.0, PlanSettings(reverse), closed), rng.choice(ground[:, :2], (_PLANS, 2))
        lengths, times = np.transpose([timed(length_of, Start(*a), Goal(*b), rules) for a, b in ends])
        planned, median = np.isfinite(lengths), np.median(times)
        print(
            f"reverse {reverse}: median {median:.1f} ms, {median / bare_search(graph.length):.1f} times the "
            f"bare search; worst {times[planned].max():.1f} ms, for up to {np.nanmax(lengths):.0f} m; "
            f"{(~planned).sum()} refused, in {times[~planned].max(initial=0):.1f} ms at worst"
        )


def from_end_to_end() -> None:
    """The longest plan that there can be: along one road of 5 km, past 30 side roads."""
    spurs = [driven(160 * k + 50, 0, 0, (10, 0), turn(6), (5, 0)) for k in range(30)]
    planner = Planner(network_with(graph_through(driven(0, 0, 0, (5000, 0)), *spurs)), Vehicle())
    times = [timed(planner.plan, Start(0, 0), Goal(5000, 0), Rules(2.0))[1] for _ in range(10)]
    print(f"5 km from end to end, past 30 junctions: median {np.median(times):.1f} ms")


if __name__ == "__main__":
    across_a_grid()
    from_end_to_end()
