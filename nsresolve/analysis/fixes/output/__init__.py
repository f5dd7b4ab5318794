"""A fix as files to push, or as text for a device tree."""
