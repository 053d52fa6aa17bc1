"""The clients of scripts/demo: they read a pool at a rising and falling rate, and show its .stats/disks."""

import itertools
import json
import mmap
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

LOW, HIGH = 0.3, 2.4  # in all, in disks' worth of load
RAMP_S = 5.0
PHASE_LIMIT_S = 30.0
SHOW_EVERY_S = 2.0
READ_BYTES = 65536

Stats = dict[str, Any]


def count_active(stats: Stats) -> int:
    return sum(disk["state"] == "active" for disk in stats["disks"])


def has_gathered(stats: Stats) -> bool:
    return count_active(stats) == 1


def has_spread(stats: Stats) -> bool:
    loads = [disk["load"] for disk in stats["disks"]]
    return bool(sum(load > 0.25 for load in loads) >= 3 and max(loads) < 0.95)


def one_file_per_vnode(pool: Path) -> list[Path]:
    files = sorted((path for path in pool.rglob("*") if path.is_file()), key=lambda path: -path.stat().st_size)
    by_vnode: dict[int, Path] = {}
    for path in reversed(files[:60]):
        answer = subprocess.run(["lullctl", "where", "--json", path], check=True, capture_output=True)
        by_vnode[json.loads(answer.stdout)["vnode"]] = path
    return list(by_vnode.values())


class Clients:
    def __init__(self, pool: Path, speedup: float, bandwidth: float) -> None:
        self.pool = pool
        self.speedup = speedup
        self.bandwidth = bandwidth
        # O_DIRECT, because what the kernel serves from its cache is no load on a disk.
        self.files = itertools.cycle([os.open(path, os.O_RDONLY | os.O_DIRECT) for path in one_file_per_vnode(pool)])
        self.buffer = mmap.mmap(-1, READ_BYTES)
        self.load = LOW

    def read_for(self, seconds: float) -> None:
        due = time.monotonic()
        end = due + seconds
        while time.monotonic() < end:
            due += os.preadv(next(self.files), [self.buffer], 0) / (self.load * self.bandwidth * self.speedup)
            time.sleep(max(0.0, due - time.monotonic()))

    def show(self, stats: Stats) -> None:
        moves = stats["migrations"]
        hours, minutes = divmod(int(stats["pool"]["mounted_s"]) // 60, 60)
        print(f"\n{hours}h{minutes:02}m  clients ask for {self.load:.0%} of a disk; {moves['completed']} moves, "
              f"{moves['bytes_copied'] >> 10}K copied, {moves['bytes_reused'] >> 10}K reused")
        print((self.pool / ".stats/disks").read_text(), end="", flush=True)

    def run_phase(self, title: str, load: float, finished: Callable[[Stats], bool]) -> Stats:
        print(f"\n== {title} ==")
        first_load, start, shown = self.load, time.monotonic(), 0.0
        while (elapsed := time.monotonic() - start) < PHASE_LIMIT_S:
            self.load = first_load + (load - first_load) * min(1.0, elapsed / RAMP_S)
            self.read_for(0.2)
            stats: Stats = json.loads((self.pool / ".stats/json").read_text())
            done = elapsed >= RAMP_S and finished(stats)
            if done or elapsed >= shown:
                self.show(stats)
                shown = elapsed + SHOW_EVERY_S
            if done:
                return stats
        sys.exit(f"demo: that did not happen within {PHASE_LIMIT_S:.0f} s; is this machine very busy?")


def main() -> None:
    clients = Clients(Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]))
    clients.run_phase("A light load: the data gathers, and the other disks go to standby", LOW, has_gathered)
    spread = clients.run_phase("The load rises: the data spreads, so that no disk overloads", HIGH, has_spread)
    end = clients.run_phase("The load falls: the data gathers again, onto copies that it left", LOW, has_gathered)
    copied, reused = (end["migrations"][key] - spread["migrations"][key] for key in ("bytes_copied", "bytes_reused"))
    print(f"\nGathering again copied {copied >> 10}K and reused {reused >> 10}K.")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
