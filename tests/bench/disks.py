"""The loop disks: making them, filling them and taking them away."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import contents
from errors import BenchError
from host import run, undo_list, uninterrupted, unmount
from units import BLOCK_BYTES, DISK_BYTES, DISK_COUNT
from workload import Files

FULLEST_SHARE = 0.9  # the rest is for ext4, and for the pool to work in


@dataclass(frozen=True)
class Disk:
    root: Path
    sysfs: Path

    def transferred_bytes(self) -> int:
        _, _, sectors_read, _, _, _, sectors_written, *_ = (self.sysfs / "stat").read_text().split()
        return 512 * (int(sectors_read) + int(sectors_written))


@dataclass(frozen=True)
class Kind:
    size_bytes: int
    mkfs_options: tuple[str, ...]
    queue_settings: tuple[tuple[str, str], ...]


# A journal would keep an unused disk busy. At this scale, the default read-ahead would read much of an episode.
SCALED = Kind(DISK_BYTES, ("-O", "^has_journal"), (("read_ahead_kb", "16"),))


@contextmanager
def loop_disk(root: Path, kind: Kind = SCALED) -> Iterator[Disk]:
    image = root.with_name(root.name + ".ext4")
    image.touch()
    os.truncate(image, kind.size_bytes)
    # Otherwise the kernel fills in the inode tables later.
    run("mkfs.ext4", "-q", "-b", str(BLOCK_BYTES), "-m", "0", "-E", "lazy_itable_init=0", *kind.mkfs_options, image)
    root.mkdir()
    with undo_list() as at_end:
        with uninterrupted():
            device = Path(run("losetup", "--find", "--show", image))
            at_end(partial(run, "losetup", "--detach", device))
            disk = Disk(root, Path("/sys/block", device.name))
            # lullfs takes a disk that does not rotate for an SSD.
            for name, value in ("rotational", "1"), *kind.queue_settings:
                # These outlast the image, so the device's next user would inherit them.
                setting = disk.sysfs / "queue" / name
                at_end(partial(setting.write_text, setting.read_text()))
                setting.write_text(value)
            run("mount", "-t", "ext4", "-o", "noatime", device, root)
            at_end(partial(unmount, root))
        (root / "lost+found").rmdir()
        yield disk


def share_out(files: Files) -> list[Files]:
    """Gives each disk its files. A folder stays together, on the disk that had most room when it was begun."""
    shares: list[Files] = [{} for _ in range(DISK_COUNT)]
    taken_bytes = [0] * DISK_COUNT
    folders: dict[str, int] = {}
    for path, size_bytes in files.items():
        folder = os.path.dirname(path)
        if folder not in folders:
            folders[folder] = taken_bytes.index(min(taken_bytes))
            taken_bytes[folders[folder]] += BLOCK_BYTES
        shares[folders[folder]][path] = size_bytes
        taken_bytes[folders[folder]] += size_bytes + -size_bytes % BLOCK_BYTES
    if max(taken_bytes) > FULLEST_SHARE * DISK_BYTES:
        raise BenchError(f"the workload would put {max(taken_bytes) / 1e6:.0f} MB on a disk of {DISK_BYTES / 1e6:.0f} "
                         "MB; use fewer or smaller objects")
    return shares


def fill(disk: Disk, files: Files) -> None:
    for path, size_bytes in files.items():
        target = disk.root / path
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(contents.expected(path, range(size_bytes)))
