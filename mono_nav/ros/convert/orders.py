"""What the navigator and the follower tell each other, as messages."""

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from mono_nav.errors import InputError
from mono_nav.mission.orders import Order, Report
from mono_nav.mission.states import Request
from mono_nav.ros.base.node import values_of
from mono_nav.safety.causes import Phase, StopCause

_ORDERS = {request.value: request for request in (Request.REPEAT, Request.PAUSE, Request.STOP)}


def order_message(order: Order) -> DiagnosticStatus:
    """The request is its `message`."""
    values = [KeyValue(key=name, value=str(getattr(order, name))) for name in ("number", "halts")]
    return DiagnosticStatus(message=order.request.value, values=values)


def order_from(message: DiagnosticStatus) -> Order:
    """The reverse."""
    values = values_of(message)
    try:
        return Order(int(values["number"]), _ORDERS[message.message], int(values["halts"]))
    except (KeyError, ValueError) as error:
        raise InputError(f"an order is one of {', '.join(_ORDERS)}, with a number and halts") from error


def cause_name(cause: StopCause | None) -> str:
    """As a status gives it."""
    return cause.name.lower() if cause else ""


def report_values(report: Report) -> dict[str, object]:
    """For the follower's status."""
    return {
        "state": report.phase.value,
        "cause": cause_name(report.cause),
        "progress": f"{report.progress:.0f}",
        "emergency": report.cause is StopCause.EMERGENCY,
        "path_stamp": f"{report.path_stamp:.6f}",
        "order": report.order,
        "halts": report.halts,
    }


def report_from(status: DiagnosticStatus) -> Report:
    """The reverse."""
    values = values_of(status)
    return Report(
        Phase(values["state"]),
        StopCause.__members__.get(values["cause"].upper()),
        status.message,
        float(values["progress"]),
        round(float(values["path_stamp"]), 3),
        int(values["order"]),
        int(values["halts"]),
        float(values["speed"]),
    )
