#include "fs/engine/age.h"

#include "fs/disk/stamp.h"
#include "fs/engine/archive_writer.h"

static int64_t run_read_stamp(const struct errand *errand)
{
	struct stamp stamp;
	int err = stamp_read(errand->disk, &stamp);
	return err ? err : stamp.serial;
}

int age_read_stamp(const struct member *member, int64_t *serial)
{
	*serial = watch_run(member->watch, &(struct errand){.run = run_read_stamp, .disk = member->disk});
	return (int)MIN(*serial, 0);
}

int age_record(const struct member *member, int64_t serial)
{
	return map_put_totals(member->engine->catalog, member->id,
	                      (const struct total[]){{ARCHIVE_SYNCED_STAMP_TOTAL, &(double){(double)serial}}, {0}});
}

int age_check(const struct member *member, struct error *error)
{
	struct stamp stamp = {0};
	bool old = false;
	int err = age_read_stamp(member, &stamp.serial);
	if (!err)
		err = archive_is_old_image(member->engine->catalog, member->id, &stamp, &old);
	if (err)
		return error_set_errno(error, err, "cannot tell the age of disk %s", member->path);
	if (!old)
		return 0;
	return error_set(error, -ESTALE,
	                 "disk %s is older than the catalog, as one from an image is, and counts as missing; "
	                 "with the pool unmounted, take it in with fsck.lullfs --repair --verify %s",
	                 member->path, member->engine->state_dir);
}
