-- The triggers that format 2 adds. They note each run of 32 keys in which a row has changed, for the snapshots.

-- A run that changes again under the same serial costs a lookup, and no write.
CREATE VIEW changed (part, key) AS SELECT 0, 0 WHERE 0;
CREATE TRIGGER note_change INSTEAD OF INSERT ON changed BEGIN
	INSERT INTO changes VALUES (new.part, new.key >> 5, (SELECT serial FROM history))
	ON CONFLICT DO UPDATE SET serial = excluded.serial WHERE serial != excluded.serial;
END;

CREATE TRIGGER note_disk_added AFTER INSERT ON disks BEGIN
	INSERT INTO changed VALUES (-2, new.id);
END;
CREATE TRIGGER note_disk_changed AFTER UPDATE ON disks BEGIN
	INSERT INTO changed VALUES (-2, new.id);
END;
CREATE TRIGGER note_disk_removed AFTER DELETE ON disks BEGIN
	INSERT INTO changed VALUES (-2, old.id);
END;

CREATE TRIGGER note_absence_added AFTER INSERT ON absences BEGIN
	INSERT INTO changed VALUES (-2, new.disk);
END;
CREATE TRIGGER note_absence_removed AFTER DELETE ON absences BEGIN
	INSERT INTO changed VALUES (-2, old.disk);
END;

CREATE TRIGGER note_vnode_added AFTER INSERT ON vnodes BEGIN
	INSERT INTO changed VALUES (-1, new.id);
END;
CREATE TRIGGER note_vnode_changed AFTER UPDATE OF slot, disk, sealed ON vnodes BEGIN
	INSERT INTO changed VALUES (-1, new.id);
END;
CREATE TRIGGER note_vnode_removed AFTER DELETE ON vnodes BEGIN
	INSERT INTO changed VALUES (-1, old.id);
END;

CREATE TRIGGER note_inode_added AFTER INSERT ON inodes BEGIN
	INSERT INTO changed VALUES (0, new.ino);
END;
CREATE TRIGGER note_inode_changed AFTER UPDATE ON inodes BEGIN
	INSERT INTO changed VALUES (0, new.ino);
END;
CREATE TRIGGER note_inode_removed AFTER DELETE ON inodes BEGIN
	INSERT INTO changed VALUES (0, old.ino);
END;

CREATE TRIGGER note_entry_added AFTER INSERT ON entries BEGIN
	INSERT INTO changed VALUES (0, new.ino);
END;
CREATE TRIGGER note_entry_changed AFTER UPDATE ON entries BEGIN
	INSERT INTO changed VALUES (0, old.ino);
	INSERT INTO changed VALUES (0, new.ino);
END;
CREATE TRIGGER note_entry_removed AFTER DELETE ON entries BEGIN
	INSERT INTO changed VALUES (0, old.ino);
END;

CREATE TRIGGER note_xattr_added AFTER INSERT ON xattrs BEGIN
	INSERT INTO changed VALUES (0, new.ino);
END;
CREATE TRIGGER note_xattr_changed AFTER UPDATE ON xattrs BEGIN
	INSERT INTO changed VALUES (0, new.ino);
END;
CREATE TRIGGER note_xattr_removed AFTER DELETE ON xattrs BEGIN
	INSERT INTO changed VALUES (0, old.ino);
END;

CREATE TRIGGER note_pin_added AFTER INSERT ON pins BEGIN
	INSERT INTO changed VALUES (0, new.ino);
END;
CREATE TRIGGER note_pin_removed AFTER DELETE ON pins BEGIN
	INSERT INTO changed VALUES (0, old.ino);
END;

CREATE TRIGGER note_copy_added AFTER INSERT ON copies BEGIN
	INSERT INTO changed VALUES (new.vnode, new.ino);
END;
CREATE TRIGGER note_copy_changed AFTER UPDATE ON copies BEGIN
	INSERT INTO changed VALUES (new.vnode, new.ino);
END;
-- A snapshot that still lists a stale copy is as good as one that does not.
CREATE TRIGGER note_copy_removed AFTER DELETE ON copies WHEN old.state != 1 BEGIN
	INSERT INTO changed VALUES (old.vnode, old.ino);
END;
