"""The disk model: from when and how much a disk transfers, to the power that it draws."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from units import DAY_S, DISK_COUNT, SHRINK

# The powers are a Seagate ST500DM002's, the spin-up an Ultrastar 36Z15's, and the timer is hd-idle's default.
AWAKE_W = 6.57
ASLEEP_W = 0.79
SPIN_UP_J = 135
IDLE_S = 600
BYTES_PER_S = 180_000_000 // SHRINK

ALWAYS_ON_W = DISK_COUNT * AWAKE_W


class Transfer(NamedTuple):
    at_s: float
    size_bytes: int


class Window(NamedTuple):
    """The time that counts. What came before it still decides how it finds each disk."""

    start_s: float
    end_s: float


class Activity(NamedTuple):
    awake_s: float
    spin_ups: int


class Power(NamedTuple):
    watts: float
    disks_awake: float
    spin_ups_per_day: float
    worst_disk_spin_ups_per_day: float


def follow_disk(transfers: Iterable[Transfer], window: Window) -> Activity:
    """Plays `transfers`, which are in order, on a disk that starts asleep and serves one at a time."""
    awake_s, spin_ups = 0.0, 0
    sleeps_at_s = -math.inf
    for at_s, size_bytes in transfers:
        if at_s > sleeps_at_s and window.start_s <= at_s < window.end_s:
            spin_ups += 1
        # Each transfer is charged for the time by which it puts off the disk's sleep.
        charged_from_s = max(at_s, sleeps_at_s, window.start_s)
        sleeps_at_s = max(sleeps_at_s, at_s + IDLE_S) + size_bytes / BYTES_PER_S
        awake_s += max(0, min(sleeps_at_s, window.end_s) - charged_from_s)
    return Activity(awake_s, spin_ups)


def pool_power(disks: Sequence[Iterable[Transfer]], window: Window) -> Power:
    """The mean power of DISK_COUNT disks, of which those beyond `disks` never wake."""
    length_s = window.end_s - window.start_s
    awake_s, spin_ups = zip(*(follow_disk(transfers, window) for transfers in disks))
    joules = DISK_COUNT * ASLEEP_W * length_s + (AWAKE_W - ASLEEP_W) * sum(awake_s) + SPIN_UP_J * sum(spin_ups)
    days = length_s / DAY_S
    return Power(joules / length_s, sum(awake_s) / length_s, sum(spin_ups) / days, max(spin_ups) / days)
