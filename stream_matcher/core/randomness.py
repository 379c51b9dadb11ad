"""An instance's randomness. Each draw depends on the seed and its own label alone.

So a restored policy draws what it would have drawn, and no library upgrade changes a replay.
"""

import math

from xxhash import xxh3_64_intdigest


class SeededRandom:
    def __init__(self, seed: int) -> None:
        self._seed = seed

    def bits(self, label: str) -> int:
        return xxh3_64_intdigest(label.encode(), self._seed)

    def uniform(self, label: str) -> float:
        """In [0, 1)."""
        return (self.bits(label) >> 11) / 2**53

    def below(self, label: str, count: int) -> int:
        """One of 0 to `count` - 1."""
        return self.bits(label) * count >> 64

    def binomial(self, label: str, trials: int, chance: float) -> int:
        """By inversion outwards from the mode, which takes about √trials steps."""
        if trials == 0 or not 0 < chance < 1:
            return trials if chance >= 1 else 0
        odds = chance / (1 - chance)
        low = high = mode = min(trials, int((trials + 1) * chance))
        at_low = at_high = math.exp(
            math.lgamma(trials + 1)
            - math.lgamma(mode + 1)
            - math.lgamma(trials - mode + 1)
            + mode * math.log(chance)
            + (trials - mode) * math.log1p(-chance)
        )
        rest = self.uniform(label) - at_low
        while rest >= 0 and max(at_low, at_high) > 1e-18:
            at_low *= low / (trials - low + 1) / odds if low > 0 else 0
            low -= 1
            if (rest := rest - at_low) < 0:
                return low
            at_high *= (trials - high) / (high + 1) * odds
            high += 1
            if (rest := rest - at_high) < 0:
                return high
        return mode
