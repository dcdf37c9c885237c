import pytest

pytest.importorskip("rclpy")

from mono_nav.mission.orders import Report
from mono_nav.ros.convert.orders import report_values
from mono_nav.ros.rviz.markers import panel_title
from mono_nav.safety.causes import Phase, StopCause


@pytest.mark.parametrize(
    ("state", "phase", "cause", "title"),
    [
        ("repeating", Phase.DRIVING, None, "REPEATING  12 m, 2 m/s"),
        ("repeating", Phase.WAITING, StopCause.OBSTACLE, "WAITING  obstacle"),
        ("idle", Phase.HALTED, StopCause.BAD_ODOMETRY, "HALTED  bad odometry"),
        ("idle", Phase.HALTED, StopCause.EMERGENCY, "EMERGENCY STOP"),
        ("teaching", Phase.HALTED, StopCause.TAKEN_OVER, "TEACHING  "),
    ],
)
def test_the_title_names_the_cause_of_a_stop(state, phase, cause, title):
    values = report_values(Report(phase, cause, "", 12.0, 0.0, 1, 0)) | {"speed": 2}
    follower = {key: str(value) for key, value in values.items()}
    assert panel_title({"state": state, "progress": ""}, follower) == title
