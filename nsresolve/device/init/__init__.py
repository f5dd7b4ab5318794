"""init's scripts, and the order in which they start services."""

from nsresolve.device.init.boot import play_boot
from nsresolve.device.init.model import Boot, Ignored, Service, Start, Variable

__all__ = ["Boot", "Ignored", "Service", "Start", "Variable", "play_boot"]
