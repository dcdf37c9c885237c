"""What ``mono-nav doctor`` says of one thing that it has looked at."""

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple


class Verdict(Enum):
    """A note is about something that not everyone needs."""

    OK = "ok"
    NOTE = "note"
    FIX = "FIX"


class Finding(NamedTuple):
    """Unless it is fine, the text ends with the remedy."""

    verdict: Verdict
    subject: str
    text: str


def print_findings(findings: Iterable[Finding]) -> bool:
    """Print each as it comes, and return whether nothing needs fixing."""
    healthy = True
    for verdict, subject, text in findings:
        print(f"{verdict.value:6}{subject:14}{text}", flush=True)
        healthy &= verdict is not Verdict.FIX
    return healthy
