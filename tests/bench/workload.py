"""What a workload is: the files that a pool starts with, and the steps that its clients take."""

from collections.abc import Iterable
from dataclasses import dataclass

from model import Transfer

Files = dict[str, int]  # the size of each, by its path in the pool


@dataclass(frozen=True)
class Read:
    at_s: float
    path: str
    span: range


@dataclass(frozen=True)
class Append:
    at_s: float
    path: str
    span: range


@dataclass(frozen=True)
class Link:
    at_s: float
    path: str
    new_path: str


@dataclass(frozen=True)
class Remove:
    at_s: float
    path: str


@dataclass(frozen=True)
class Scan:
    """Lists every folder and stats every file."""

    at_s: float


Step = Read | Append | Link | Remove | Scan


@dataclass
class Workload:
    files: Files
    steps: list[Step]
    end_s: float

    @classmethod
    def until(cls, end_s: float, files: Files, steps: Iterable[Step]) -> "Workload":
        """Puts `steps` in order, and drops those from `end_s` on."""
        return cls(files, sorted((step for step in steps if step.at_s < end_s), key=lambda step: step.at_s), end_s)

    def demand(self) -> list[Transfer]:
        """The data that clients ask for. One disk that serves this and nothing else is the floor."""
        return [Transfer(step.at_s, len(step.span)) for step in self.steps if isinstance(step, Read | Append)]
