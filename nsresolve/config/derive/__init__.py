"""The configuration that linkerconfig generates at boot, from Android 11 on, worked out from the image alone."""

from nsresolve.config.derive.derivation import ApexLibraries, Derivation

__all__ = ["ApexLibraries", "Derivation"]
