"""Former names, until their callers have moved."""

from mono_nav.safety.causes import StopCause as Hazard
from mono_nav.safety.poses import Estimate
from mono_nav.safety.settings import SafetySettings

__all__ = ["Estimate", "Hazard", "SafetySettings"]
