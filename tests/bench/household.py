"""The workloads `quiet` and `seeding`: a home media server, without and with a torrent client that uploads."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, cycle, pairwise
from random import Random

from library import BACKUP_BYTES, Library
from popularity import Zipf
from units import BLOCK_BYTES, DAY_S, GB, HOUR_S, MINUTE_S
from workload import Append, Link, Read, Remove, Scan, Step, Workload

BUFFER_S = 5 * MINUTE_S  # a stream comes to the pool this often

VIEWERS = 3
FILM_NIGHT_SHARE = 0.3
ALBUMS_PER_DAY = 2
DOWNLOADS_PER_DAY = 6
DOWNLOAD_BYTES = 4 * GB

SEEDED_FILES = 80
UPLOAD_GAP_S = 90
UPLOAD_ZIPF_EXPONENT = 0.7


def stream(kind: type[Read] | type[Append], path: str, size_bytes: int, at_s: float, minutes: int) -> Iterator[Step]:
    buffers = minutes * MINUTE_S // BUFFER_S
    for start, stop in pairwise(size_bytes * done // buffers for done in range(buffers + 1)):
        yield kind(at_s, path, range(start, stop))
        at_s += BUFFER_S


def between(random: Random, day: int, first_hour: int, last_hour: int) -> float:
    return day * DAY_S + random.uniform(first_hour * HOUR_S, last_hour * HOUR_S)


def viewer(random: Random, library: Library, days: int) -> Iterator[Step]:
    """Each evening, a film or the next few episodes of one series."""
    episodes = cycle(random.choice(library.series)[random.randrange(10):])
    for day in range(days):
        if random.random() < FILM_NIGHT_SHARE:
            programme = [(random.choice(library.films), 120)]
        else:
            programme = [(next(episodes), 45) for _ in range(random.randint(1, 3))]
        at_s = between(random, day, 17, 21)
        for path, minutes in programme:
            yield from stream(Read, path, library.files[path], at_s, minutes)
            at_s += (minutes + 2) * MINUTE_S


def listener(random: Random, library: Library, days: int) -> Iterator[Step]:
    for number in range(days * ALBUMS_PER_DAY):
        at_s = between(random, number // ALBUMS_PER_DAY, 8, 20)
        for song in random.choice(library.albums):
            yield Read(at_s, song, range(library.files[song]))
            at_s += 4 * MINUTE_S


def downloader(random: Random, library: Library, days: int) -> Iterator[Step]:
    """Fetches episodes, and files each under its series by a hard link."""
    for number in range(days * DOWNLOADS_PER_DAY):
        at_s = between(random, number // DOWNLOADS_PER_DAY, 0, 23)
        path = f"incoming/{number}/episode.mkv"
        series_folder = random.choice(library.series)[0].rsplit("/", 2)[0]
        yield from stream(Append, path, DOWNLOAD_BYTES, at_s, 20)
        yield Link(at_s + 25 * MINUTE_S, path, f"{series_folder}/latest/{number}.mkv")


def backup_job(library: Library, days: int) -> Iterator[Step]:
    kept = deque(library.backups)
    for day in range(days):
        kept.append(f"backups/day-{day}/system.img")
        yield from stream(Append, kept[-1], BACKUP_BYTES, day * DAY_S + 3 * HOUR_S, 30)
        yield Remove(day * DAY_S + 4 * HOUR_S, kept.popleft())


def uploader(random: Random, library: Library, home: Workload) -> Iterator[Step]:
    """Serves single pieces to peers, who want the newest downloads most."""
    videos = library.films + library.episodes
    old = [(path, library.files[path]) for path in random.sample(videos, SEEDED_FILES)]
    downloads = [step for step in reversed(home.steps) if isinstance(step, Link)]
    zipf = Zipf(random, UPLOAD_ZIPF_EXPONENT)
    at_s = 0.0
    while at_s < home.end_s:
        at_s += random.expovariate(1 / UPLOAD_GAP_S)
        ranking = [(link.path, DOWNLOAD_BYTES) for link in downloads if link.at_s < at_s] + old
        path, size_bytes = ranking[zipf.rank(len(ranking))]
        end = random.randint(BLOCK_BYTES, size_bytes)
        yield Read(at_s, path, range(end - BLOCK_BYTES, end))


def quiet(seed: int, days: int) -> Workload:
    library = Library(seed)
    # A generator for each client, so that a longer run begins as a shorter one does.
    steps = chain(
        *(viewer(Random(f"viewer {number} {seed}"), library, days) for number in range(VIEWERS)),
        listener(Random(f"listener {seed}"), library, days),
        downloader(Random(f"downloader {seed}"), library, days),
        backup_job(library, days),
        map(Scan, range(7 * MINUTE_S, days * DAY_S, HOUR_S)),
    )
    return Workload.until(days * DAY_S, library.files, steps)


def seeding(seed: int, days: int) -> Workload:
    home = quiet(seed, days)
    uploads = uploader(Random(f"uploader {seed}"), Library(seed), home)
    return Workload.until(home.end_s, home.files, chain(home.steps, uploads))
