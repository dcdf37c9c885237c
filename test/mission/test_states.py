import pytest

from mono_nav.errors import InputError
from mono_nav.mission.states import Mission, Request, State


def test_teach_build_repeat():
    mission, states = Mission(), []
    for request in (Request.TEACH, Request.BUILD):
        mission.grant(request, "")
        states.append(mission.state)
    mission.finish("ready")
    mission.grant(Request.REPEAT, "")

    assert [*states, mission.state] == [State.TEACHING, State.BUILDING, State.REPEATING]


@pytest.mark.parametrize("work", [Request.TEACH, Request.BUILD, Request.REPEAT])
def test_work_in_hand_can_be_stopped_but_not_displaced(work):
    mission = Mission()
    mission.grant(work, "busy")
    for request in (Request.TEACH, Request.REPEAT):
        with pytest.raises(InputError, match=f"cannot {request.value} while {mission.state.value}"):
            mission.grant(request, "")
    assert mission.message == "busy"

    mission.grant(Request.STOP, "")
    assert mission.state is State.IDLE
