"""The operator of ``mono-nav demo --scenario plant``: a model, a drawn path, and no teach run."""

from geometry_msgs.msg import PoseWithCovarianceStamped

from mono_nav.demo.output import write_plant_demo
from mono_nav.demo.plant_run import PlantRun
from mono_nav.edges.settings import EdgeSettings
from mono_nav.evaluation.edge_log import DETAIL_NAMES
from mono_nav.evaluation.run_log import OK, RunLog
from mono_nav.io.cad.reader import read_model
from mono_nav.io.tables.path import read_path_points
from mono_nav.ros.base import topics
from mono_nav.ros.convert.messages import header
from mono_nav.ros.launching import graph
from mono_nav.ros.launching.demo_operator import Operator
from mono_nav.sim.plant_files import write_plant_files
from mono_nav.vehicle.description import Vehicle


class PlantDemo(Operator):
    """One drive through the hall."""

    def run(self) -> None:
        """Do it all, and write the results; also those of a drive that stopped short."""
        model, path = write_plant_files(self._out / "runs", self._scenario, self._seed)
        self.nodes.start(graph.by_edges(self._nodes(), str(model), str(path)))
        self.insist("simulator/reset")
        hinted = self._find_the_vehicle()
        self._log, self._pictures = RunLog(DETAIL_NAMES), {}
        self._set_off()
        driven = self._watch("driving")
        run = PlantRun(
            scenario=self._scenario,
            seed=self._seed,
            speed=self._speed,
            arrived=self._arrived,
            hinted=hinted,
            model=read_model(model, EdgeSettings()),
            path=read_path_points(path),
            base_from_camera=Vehicle().base_from_camera,
            repeat_truth=driven,
            log=self._log,
            pictures=self._pictures,
        )
        write_plant_demo(self._out, run)
        self._conclude({**run.table(), "Model file": model})

    def _find_the_vehicle(self) -> bool:
        """If the search fails, point at the start mark as in RViz. Returns whether that was needed."""
        hints = self.create_publisher(PoseWithCovarianceStamped, topics.HINT, 1)
        self.wait(lambda: self.fact("localizer", "model"), "the edge localizer")
        self._watch("searching the floor for the first pose")
        if self._log.records[-1].status == OK:
            return False
        self.wait(hints.get_subscription_count, "the edge localizer to listen")
        hints.publish(PoseWithCovarianceStamped(header=header(0, topics.MAP_FRAME)))
        self.wait(lambda: "hint" in self.statuses["localizer"].message, "the hint to be taken")
        return True
