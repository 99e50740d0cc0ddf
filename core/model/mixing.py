"""Each output as a mix of what the landmarks say of it and what its own learner says."""

from dataclasses import dataclass

from core.arrays import Array


@dataclass(frozen=True)
class Mix:
    """Output j is decoded[j]·(its decoded score) + own[j]·(its own score) + offset[j]."""

    decoded: Array
    own: Array
    offset: Array

    def __call__(self, decoded: Array, own: Array) -> Array:
        """All three are n×k."""
        mixed = decoded * self.decoded
        mixed += own * self.own
        mixed += self.offset
        return mixed
