"""Marks the hints that `why` needs and a finding does not."""


class Restatement(str):
    """A hint that says no more than the message of the finding on the same fault."""

    __slots__ = ()
