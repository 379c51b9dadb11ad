"""What a winning bid holds."""

import msgspec

Bundle = tuple[int, ...]
"""A bid's slots, as positions in the instance's list of slots."""


class Award(msgspec.Struct, frozen=True, gc=False):
    bundle: Bundle
    quantity: int
    """The units held of each slot of the bundle."""
    value: float
