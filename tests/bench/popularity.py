"""Zipf's law over a ranking that may grow."""

from bisect import bisect
from random import Random


class Zipf:
    """Draws rank r, counted from 0, with a weight of 1 / (r + 1) ** exponent."""

    def __init__(self, random: Random, exponent: float) -> None:
        self.random = random
        self.exponent = exponent
        self.sums = [0.0]  # of the first 0, 1, 2... weights

    def rank(self, count: int) -> int:
        while len(self.sums) <= count:
            self.sums.append(self.sums[-1] + len(self.sums) ** -self.exponent)
        return bisect(self.sums, self.random.random() * self.sums[count], hi=count) - 1
