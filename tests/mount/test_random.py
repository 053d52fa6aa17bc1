"""The same random operations on a pool, while its vnodes move, and on ext4. LULLFS_SEED picks another run."""

import collections
import contextlib
import ctypes
import errno
import mmap
import os
import random
import stat
import struct
import unittest

from harness import (KEEP_SIZE, PUNCH_HOLE, RENAME_EXCHANGE, RENAME_NOREPLACE, RENAME_WHITEOUT, SANITIZED, ZERO_RANGE,
                     PoolTest, checked, data, describe_tree, evict_inodes, fallocate, has_passthrough, libc, main,
                     renameat2)

SEEDS = [int(os.environ["LULLFS_SEED"])] if "LULLFS_SEED" in os.environ else [1, 2]
OPERATIONS = int(os.environ.get("LULLFS_OPERATIONS", 5000 if SANITIZED else 12000))
NAMES = ["a", "b", "c", "d", "e", "f"]
USERS = [0, 1001, 1002]
CAPABILITY_VERSION_3 = 0x20080522
SLOTS = 6
CLOSED_FD = 1_000_000
MAX_SIZE = 300_000
OLD_NS = 10**18  # times that an operation sets are before this; "now" is after it
XATTRS = ["user.a", "user.b", "trusted.a", "security.a", "other.a", "user."]
ACLS = ["system.posix_acl_access", "system.posix_acl_default"]


def comparable_time(ns):
    return ns if ns < OLD_NS else "now"


def comparable(status):
    size = None if stat.S_ISDIR(status.st_mode) else status.st_size
    return oct(status.st_mode), status.st_uid, status.st_gid, status.st_nlink, size, comparable_time(status.st_mtime_ns)


class Side:
    """One of the two trees, and the files that are open in it."""

    def __init__(self, root):
        self.root = root
        self.files = {}

    def __truediv__(self, path):
        return f"{self.root}/{path}"

    def fd(self, slot):
        return self.files.get(slot, CLOSED_FD)

    def close(self, slot):
        if slot in self.files:
            os.close(self.files.pop(slot))

    def open(self, slot, path, flags, mode):
        if os.path.exists(self / path) and not os.path.isfile(self / path):
            flags |= os.O_DIRECTORY
        fd = os.open(self / path, flags, mode)
        self.close(slot)
        self.files[slot] = fd

    def read(self, slot, size, offset):
        os.posix_fadvise(self.fd(slot), 0, 0, os.POSIX_FADV_DONTNEED)
        return os.pread(self.fd(slot), size, offset)

    def map_and_write(self, slot, offset, contents):
        size = os.fstat(self.fd(slot)).st_size
        if stat.S_ISREG(os.fstat(self.fd(slot)).st_mode) and offset + len(contents) <= size:
            with mmap.mmap(self.fd(slot), size) as mapping:
                mapping[offset:offset + len(contents)] = contents
                mapping.flush()


class Operations:
    """Each method that starts with "do_" draws its arguments, and returns what to do to a side."""

    def __init__(self, seed, native):
        self.random = random.Random(seed)
        self.native = native

    def path(self):
        """Mostly one that exists, or whose parent does."""
        parts = [self.random.choice(NAMES)]
        while len(parts) < 4 and self.random.random() < (0.7 if os.path.isdir(self.native / "/".join(parts)) else 0.03):
            parts.append(self.random.choice(NAMES))
        return "/".join(parts)

    def slot(self):
        return self.random.randrange(SLOTS)

    def span(self):
        return self.random.randrange(MAX_SIZE), self.random.choice([1, 100, 4096, 5000, 70000])

    def mode(self):
        return self.random.choice([0o777, 0o777, 0o755, 0o775, 0o666, 0o640, 0o1777, 0o2777, 0o6777, 0o4777])

    def do_open(self):
        slot, path, mode = self.slot(), self.path(), self.mode()
        flags = self.random.choice([os.O_RDWR] * 6 + [os.O_RDONLY, os.O_WRONLY])
        for flag, chance in (os.O_CREAT, 0.7), (os.O_EXCL, 0.1), (os.O_TRUNC, 0.15), (os.O_APPEND, 0.1):
            flags |= flag if self.random.random() < chance else 0
        return lambda side: side.open(slot, path, flags, mode)

    def do_close(self):
        slot = self.slot()
        return lambda side: side.close(slot)

    def do_write(self):
        slot, (offset, size), seed = self.slot(), self.span(), self.random.random()
        return lambda side: os.pwrite(side.fd(slot), data(size, seed), offset)

    def do_map(self):
        slot, (offset, size), seed = self.slot(), self.span(), self.random.random()
        return lambda side: side.map_and_write(slot, offset // 2, data(size, seed))

    def do_read(self):
        slot, (offset, size) = self.slot(), self.span()
        return lambda side: side.read(slot, 2 * size, offset // 2)

    def do_ftruncate(self):
        slot, size = self.slot(), self.random.choice([0, self.span()[0], self.span()[0]])
        return lambda side: os.ftruncate(side.fd(slot), size)

    def do_truncate(self):
        path, size = self.path(), self.random.choice([0, self.span()[0]])
        return lambda side: os.truncate(side / path, size)

    def do_fallocate(self):
        slot, span = self.slot(), self.span()
        mode = self.random.choice([0, KEEP_SIZE, PUNCH_HOLE | KEEP_SIZE, ZERO_RANGE, ZERO_RANGE | KEEP_SIZE])

        def allocate(side):
            fallocate(side.fd(slot), mode, *span)
            os.utime(side.fd(slot))  # whether a call that changes nothing sets the time depends on the kernel

        return allocate

    def do_copy_range(self):
        source, target, (offset, size), to = self.slot(), self.slot(), self.span(), self.span()[0]
        return lambda side: os.copy_file_range(side.fd(source), side.fd(target), size, offset // 2, to)

    def do_fsync(self):
        slot = self.slot()
        return lambda side: os.fsync(side.fd(slot))

    def do_fstat(self):
        slot = self.slot()
        return lambda side: comparable(os.fstat(side.fd(slot)))

    def do_stat(self):
        path, follow = self.path(), self.random.random() < 0.5
        return lambda side: comparable(os.stat(side / path, follow_symlinks=follow))

    def do_list(self):
        path = os.path.dirname(self.path())
        return lambda side: sorted((each.name, each.is_dir(follow_symlinks=False)) for each in os.scandir(side / path))

    def do_mkdir(self):
        path, mode = self.path(), self.mode()
        return lambda side: os.mkdir(side / path, mode)

    def do_mknod(self):
        path, mode = self.path(), self.mode() | self.random.choice([stat.S_IFIFO, stat.S_IFSOCK, stat.S_IFREG])
        return lambda side: os.mknod(side / path, mode)

    def do_symlink(self):
        path, target = self.path(), self.random.choice(NAMES)
        return lambda side: os.symlink(target, side / path)

    def do_link(self):
        old, new = self.path(), self.path()
        return lambda side: os.link(side / old, side / new, follow_symlinks=False)

    def do_unlink(self):
        path = self.path()
        return lambda side: os.unlink(side / path)

    def do_rmdir(self):
        path = self.path()
        return lambda side: os.rmdir(side / path)

    def do_rename(self):
        old, new = self.path(), self.path()
        flags = self.random.choice([0] * 8 + [RENAME_NOREPLACE, RENAME_EXCHANGE] * 2 + [RENAME_WHITEOUT])
        return lambda side: renameat2(side / old, side / new, flags)

    def do_chmod(self):
        path, mode = self.path(), self.mode()
        return lambda side: os.chmod(side / path, mode)

    def do_chown(self):
        path, uid, gid = self.path(), self.random.choice(USERS), self.random.choice(USERS)
        return lambda side: os.lchown(side / path, uid, gid)

    def do_utime(self):
        path, ns = self.path(), self.random.randrange(-OLD_NS, OLD_NS)
        return lambda side: os.utime(side / path, ns=(ns, ns), follow_symlinks=False)

    def do_setxattr(self):
        path, name, flags = self.path(), self.random.choice(XATTRS), self.random.choice([0, 0, 1, 2])
        value = data(self.random.choice([0, 1, 200]), self.random.random())
        return lambda side: os.setxattr(side / path, name, value, flags, follow_symlinks=False)

    def do_setacl(self):
        """Owner, a named user, group, mask and others, or only the three that a mode has."""
        path, name, none = self.path(), self.random.choice(ACLS), 0xFFFFFFFF
        entries = [(1, none), (2, self.random.choice(USERS)), (4, none), (0x10, none), (0x20, none)]
        entries = entries if self.random.random() < 0.7 else entries[::2]
        value = struct.pack("<I", 2) + b"".join(
            struct.pack("<HHI", tag, self.random.choice([7, 7, 7, 5, 6]), who) for tag, who in entries)
        return lambda side: os.setxattr(side / path, name, value)

    def do_getxattr(self):
        path, name = self.path(), self.random.choice(XATTRS + ACLS)
        return lambda side: os.getxattr(side / path, name)

    def do_listxattr(self):
        path = self.path()
        return lambda side: sorted(os.listxattr(side / path, follow_symlinks=False))

    def do_removexattr(self):
        path, name = self.path(), self.random.choice(XATTRS + ACLS)
        return lambda side: os.removexattr(side / path, name)


WEIGHTS = {name: 2 for name in vars(Operations) if name.startswith("do_")} | {
    "do_open": 8, "do_write": 10, "do_read": 8, "do_stat": 6, "do_fstat": 4, "do_unlink": 5, "do_rename": 5,
    "do_mkdir": 3, "do_close": 1, "do_fsync": 1, "do_mknod": 1, "do_symlink": 1}


def outcome(action, side, user):
    """Only this thread acts as `user`, so the one that forces moves goes on as root."""
    header, saved = (ctypes.c_uint32 * 2)(CAPABILITY_VERSION_3, 0), (ctypes.c_uint32 * 6)()
    checked(libc.capget(header, saved))
    if user:
        libc.setfsgid(user)
        libc.setfsuid(user)
        checked(libc.capset(header, (ctypes.c_uint32 * 6)(0, *saved[1:3], 0, *saved[4:])))
    try:
        return "ok", action(side)
    except OSError as error:
        return errno.errorcode[error.errno], None
    finally:
        checked(libc.capset(header, saved))
        libc.setfsuid(0)
        libc.setfsgid(0)


def final_tree(root):
    return {name: facts | {"mtime": comparable_time(facts["mtime"])} for name, facts in describe_tree(root).items()}


class Random(PoolTest):
    def compare(self, seed, pool, sides):
        operations = Operations(seed, sides[1])
        successes = collections.Counter()
        for step in range(OPERATIONS):
            name = operations.random.choices(list(WEIGHTS), list(WEIGHTS.values()))[0]
            action = getattr(operations, name)()
            user = operations.random.choice(USERS + [0, 0])
            os.umask(operations.random.choice([0, 0, 0o022]))
            seen, expected = (outcome(action, side, user) for side in sides)
            if seen != expected:
                arguments = dict(zip(action.__code__.co_freevars, (cell.cell_contents for cell in action.__closure__)))
                self.fail(f"seed {seed}, step {step}, user {user}: {name} {arguments} "
                          f"gave {str(seen)[:300]}, and on ext4 {str(expected)[:300]}")
            successes[name] += seen[0] == "ok"
            if step % 500 == 0:
                evict_inodes(pool.path)
        self.assertEqual([name for name in WEIGHTS if not successes[name]], [])

    def test_a_pool_answers_as_ext4_does_while_its_vnodes_move(self):
        self.compare_seeds("allow_other,bandwidth=100G,speedup=100", SEEDS)

    @unittest.skipUnless(has_passthrough(), "this build has no passthrough")
    def test_it_does_with_passthrough_too(self):
        self.compare_seeds("allow_other,bandwidth=100G,speedup=100,passthrough=on", SEEDS[:1])

    def compare_seeds(self, options, seeds):
        native = self.loop_disk("native", 512)
        pool = self.new_pool(mkfs=["--slots", "3", "--hash", "path"], options=options)
        anchors = [pool.write(f"anchors/{n}", b"x") for n in range(20)]
        self.assertEqual(len(pool.where(anchors[0].parent)["vnodes"]), 3)

        for seed in seeds:
            sides = [Side(root / f"seed{seed}") for root in (pool.path, native)]
            with contextlib.ExitStack() as stack:
                for side in sides:
                    side.root.mkdir()
                    side.root.chmod(0o777)
                    for slot in range(SLOTS):
                        stack.callback(side.close, slot)
                copied = pool.stats()["migrations"]["bytes_copied"]
                stack.enter_context(pool.moving(anchors[0].parent))
                self.compare(seed, pool, sides)
            self.assertGreater(pool.stats()["migrations"]["bytes_copied"], copied + MAX_SIZE)

            expected = final_tree(sides[1].root)
            self.assertGreater(len(expected), 5)
            self.assertSameTree(final_tree(sides[0].root), expected)
            pool.remount(options)
            self.assertSameTree(final_tree(sides[0].root), expected)


if __name__ == "__main__":
    main()
