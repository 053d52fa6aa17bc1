"""The workload `web`: a small site whose objects lie among an idle library, and are read whole.

The constants are rounded from two weeks of the Calgary-HTTP trace (Fridman, Arlitt and Williamson; Internet Traffic
Archive), in November 1994. Its weekly rhythm is left out.
"""

import math
from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

from library import Library
from popularity import Zipf
from units import DAY_S, HOUR_S
from workload import Read, Workload

SESSIONS_PER_DAY = 165
PEAK_S = 14 * HOUR_S
DAILY_SWING = 0.7  # of the mean rate, either way
REQUESTS_PER_SESSION = 6.3
THINKING_S = 16

ESTABLISHED_OBJECTS = 200
FIRST_TIME_SHARE = 0.06
ZIPF_EXPONENT = 1.0

# Sizes are log-normal: (median, sigma). What everyone asks for is small; the heavy tail is in what few do.
ESTABLISHED_SIZES = (2500, 1.6)
FIRST_TIME_SIZES = (4000, 2.3)
LARGEST_BYTES = 12_000_000


class Request(NamedTuple):
    at_s: float
    name: str
    size_bytes: int


def request_times(random: Random, end_s: float) -> Iterator[float]:
    """Sessions arrive at the peak rate, and are thinned to a cosine over the day. Their lengths are geometric."""
    peak = 1 + DAILY_SWING
    arrival_s = 0.0
    while (arrival_s := arrival_s + random.expovariate(peak * SESSIONS_PER_DAY / DAY_S)) < end_s:
        if random.uniform(0, peak) > 1 + DAILY_SWING * math.cos(math.tau * (arrival_s - PEAK_S) / DAY_S):
            continue
        at_s = arrival_s
        yield at_s
        while random.random() > 1 / REQUESTS_PER_SESSION:
            at_s += random.expovariate(1 / THINKING_S)
            yield at_s


def draw_size(random: Random, median_bytes: int, sigma: float) -> int:
    return min(LARGEST_BYTES, math.ceil(random.lognormvariate(math.log(median_bytes), sigma)))


def synthesise(seed: int, days: int) -> list[Request]:
    """An object that is asked for the first time joins the end of the ranking."""
    random = Random(f"objects {seed}")
    zipf = Zipf(random, ZIPF_EXPONENT)
    sizes = [draw_size(random, *ESTABLISHED_SIZES) for _ in range(ESTABLISHED_OBJECTS)]
    requests = []
    for at_s in sorted(request_times(Random(f"sessions {seed}"), days * DAY_S)):
        if random.random() < FIRST_TIME_SHARE:
            rank = len(sizes)
            sizes.append(draw_size(random, *FIRST_TIME_SIZES))
        else:
            rank = zipf.rank(len(sizes))
        requests.append(Request(at_s, str(rank), sizes[rank]))
    return requests


def serve(requests: Sequence[Request], seed: int, days: int) -> Workload:
    """Each object is a file in a folder of its own, of the largest size that any request gives for it."""
    files = Library(seed).files
    paths: dict[str, str] = {}
    due = [request for request in requests if request.at_s < days * DAY_S]
    for _, name, size_bytes in due:
        # Numbered, because a name from a trace can be anything, such as "../x".
        path = paths.setdefault(name, f"site/{len(paths)}/body")
        files[path] = max(files.get(path, 1), size_bytes)
    reads = (Read(at_s, paths[name], range(files[paths[name]])) for at_s, name, _ in due)
    return Workload.until(days * DAY_S, files, reads)
