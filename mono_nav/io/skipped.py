"""The notice of what a file holds and a reader leaves out."""

import logging
from collections.abc import Mapping

_log = logging.getLogger(__name__)


def listed(counts: Mapping[str, int]) -> str:
    """Such as ``3 TEXT, 1 HATCH``; empty if there is nothing."""
    return ", ".join(f"{count} {what}" for what, count in counts.items() if count)


def tell_skipped(name: object, counts: Mapping[str, int], remedy: str = "") -> None:
    """One notice, if anything was left out."""
    if things := listed(counts):
        _log.warning("%s: ignoring %s%s", name, things, remedy and f"; {remedy}")
