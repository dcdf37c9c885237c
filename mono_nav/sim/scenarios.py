"""The situations that the simulator can set up, by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mono_nav.route.path import Path
from mono_nav.sim.layout import winding_line


@dataclass(frozen=True)
class Scenario:
    """What differs between one demo and another, apart from the seed."""

    description: str
    centre_line: Callable[[np.random.Generator], Path]


SCENARIOS = {
    "street": Scenario("130 m of street with four tight turns", partial(winding_line, 130.0)),
    "corner": Scenario("35 m of street with one tight turn", partial(winding_line, 35.0)),
}
DEFAULT_SCENARIO = "street"
