"""Shows results as a table or as JSON, and says which of them to doubt."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import NamedTuple

from model import IDLE_S
from trial import Figures

# Results depend on which pauses outlast the idle timer, so timing errors matter as they come near it.
TOLERANCE_S = IDLE_S / 2

HEADINGS = ("Workload", "Filesystem", "Watts", "Spin-ups a day", "Floor, W", "Always on, W", "Late at worst, s")
FOOTNOTE = "Watts are modelled from the disks' measured traffic, not read at a socket. Seconds are simulated."


class Result(NamedTuple):
    workload: str
    filesystem: str
    version: str
    figures: Figures


def doubts(figures: Figures) -> list[str]:
    checks = (
        (figures.worst_late_s > TOLERANCE_S, f"the replay ran up to {figures.worst_late_s:.0f} s late"),
        (figures.longest_sample_gap_s > TOLERANCE_S, f"samples were up to {figures.longest_sample_gap_s:.0f} s apart"),
        (figures.scans_skipped > 0, f"slow scans made it skip {figures.scans_skipped} others"),
    )
    return [doubt for applies, doubt in checks if applies]


def warnings(results: Sequence[Result]) -> list[str]:
    return [
        f"warning: {result.workload} on {result.filesystem} is doubtful: {', '.join(found)}; "
        "use an idle machine or a lower --speedup"
        for result in results if (found := doubts(result.figures))
    ]


def as_table(results: Sequence[Result]) -> str:
    rows: list[Sequence[str]] = [HEADINGS]
    for workload, filesystem, _, figures in results:
        rows.append((workload, filesystem, f"{figures.watts:.1f}", f"{figures.spin_ups_per_day:.0f}",
                     f"{figures.floor_watts:.1f}", f"{figures.always_on_watts:.1f}", f"{figures.worst_late_s:.0f}"))
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = ["  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>>>>>", widths)) for row in rows]
    return "\n".join([*lines, "", FOOTNOTE, "; ".join(sorted({result.version for result in results}))])


def as_json(results: Sequence[Result], settings: Mapping[str, object]) -> str:
    entries = [
        {"workload": workload, "filesystem": filesystem, "version": version, "doubts": doubts(figures)}
        | {name: round(value, 2) for name, value in asdict(figures).items()}
        for workload, filesystem, version, figures in results
    ]
    return json.dumps({**settings, "results": entries}, indent=2)
