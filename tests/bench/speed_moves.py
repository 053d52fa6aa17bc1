"""How long a move takes beside cp, and what one does to the clients of its disk."""

import json
import os
import random
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from errors import BenchError
from speed_contestants import Lullfs, Site
from speed_works import chill, fio, timed

# Files in one folder, and the bytes of each.
SHAPES = {"move, large files": (8, 64 * 2**20), "move, small files": (2000, 30_000)}
CLIENT_BYTES = 2**30
LATENCY_S = 5


def fill(folder: Path, count: int, size_bytes: int) -> None:
    folder.mkdir()
    block = random.Random(1).randbytes(min(size_bytes, 2**20))
    for number in range(count):
        with open(folder / f"file{number}", "wb") as file:
            for _ in range(size_bytes // len(block)):
                file.write(block)


def place(lullfs: Lullfs, site: Site, name: str, count: int, size_bytes: int) -> None:
    """Makes a folder of files whose home is the first disk."""
    with lullfs.mounted(site) as pool:
        fill(pool / name, count, size_bytes)
        lullfs.control("move", pool / name, site.branches[0])


def time_moves(programs: Path, site: Site, shrink: int) -> Iterator[tuple[str, str, float]]:
    """Gives the work, who did it, and the seconds."""
    lullfs = Lullfs("lullfs", programs, ["policy=static", "bandwidth=1000G"])
    lullfs.create(site)
    for number, (work, (count, size_bytes)) in enumerate(SHAPES.items()):
        count = max(count // shrink, 1)
        fill(source := site.branches[0] / f"plain{number}", count, size_bytes)
        chill()
        yield work, "cp", timed('cp -a "$1" "$2/" && sync -f "$2" && sha256sum "$2/${1##*/}"/* >/dev/null',
                                source, site.branches[-1])[0]

        place(lullfs, site, name := f"folder{number}", count, size_bytes)
        with lullfs.mounted(site) as pool:
            target = disk_without(lullfs, site, pool / name)
            chill()
            start = time.perf_counter()
            moves = json.loads(lullfs.control("--json", "move", pool / name, target))["moves"]
            seconds = time.perf_counter() - start
        if sum(move["bytes_copied"] for move in moves) != count * size_bytes:
            raise BenchError(f"the move did not copy all of {name}: {moves}")
        yield work, "lullfs", seconds


def disk_without(lullfs: Lullfs, site: Site, folder: Path) -> Path:
    """A disk that has no copy of the folder's files, so that a move to it can reuse nothing."""
    files = sorted(folder.iterdir())
    samples = files[::max(len(files) // 16, 1)] + files[-1:]
    places = [json.loads(lullfs.control("--json", "where", file)) for file in samples]
    holders = {copy["disk"] for place in places for copy in place["copies"]}
    return next(branch for branch in reversed(site.branches) if str(branch) not in holders)


def time_latency(programs: Path, site: Site, shrink: int) -> Iterator[tuple[str, str, float]]:
    """The p99 of cold random reads from a disk, alone and while a move at the default share reads from it too."""
    lullfs = Lullfs("lullfs", programs, ["policy=static"])
    builder = Lullfs("lullfs", programs, ["policy=static", "bandwidth=1000G"])
    builder.create(site)
    place(builder, site, "client", 1, CLIENT_BYTES // shrink)
    place(builder, site, "moved", 1, 256 * 2**20)
    for who in "alone", "moving":
        with lullfs.mounted(site) as pool:
            mover = start_move(lullfs, pool, disk_without(lullfs, site, pool / "moved")) if who == "moving" else None
            chill()
            p99_s = fio(pool / "client/file0", "randread", "--direct=1", f"--runtime={LATENCY_S * 1000 // shrink}ms",
                        "--time_based")["p99_s"]
            if mover and mover.poll() is not None:
                raise BenchError("the move ended before the reads did")
        if mover:
            mover.wait()
        yield "p99 latency", who, p99_s


def start_move(lullfs: Lullfs, pool: Path, target: Path) -> subprocess.Popen[bytes]:
    """The unmount ends it."""
    mover = subprocess.Popen([lullfs.programs / "lullctl", "move", os.fspath(pool / "moved"), target],
                             stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while mover.poll() is None and not json.loads((pool / ".stats/json").read_text())["migrations"]["running"]:
        time.sleep(0.01)
    return mover
