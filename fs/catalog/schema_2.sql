-- The tables that format 2 adds. A catalog of format 1 that is only read gets them as temporary ones.

CREATE TABLE history (
	serial INTEGER NOT NULL,
	floor INTEGER NOT NULL,
	time_ns INTEGER NOT NULL
) STRICT;
INSERT INTO history SELECT 1, 1, min(max(ifnull(max(ctime_s), 0), 0), 9000000000) * 1000000000 FROM inodes;

CREATE TABLE changes (
	part INTEGER NOT NULL, -- -2 disks, -1 vnodes, 0 inodes, above 0 the copies of that vnode
	run INTEGER NOT NULL,
	serial INTEGER NOT NULL,
	PRIMARY KEY (part, run)
) STRICT, WITHOUT ROWID;
CREATE INDEX changes_by_serial ON changes (serial);

CREATE TABLE snapshots (
	disk INTEGER PRIMARY KEY,
	serial INTEGER NOT NULL,
	base_bytes INTEGER NOT NULL,
	end_bytes INTEGER NOT NULL,
	checksum INTEGER NOT NULL
) STRICT;

CREATE TABLE absences (
	disk INTEGER PRIMARY KEY,
	serial INTEGER NOT NULL,
	next_ino INTEGER NOT NULL,
	time_ns INTEGER NOT NULL
) STRICT;

CREATE TABLE recoveries (
	ino INTEGER PRIMARY KEY
) STRICT;

CREATE TABLE exports (
	disk INTEGER PRIMARY KEY,
	step INTEGER NOT NULL
) STRICT;
