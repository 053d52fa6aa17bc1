#include "fs/engine/age.h"

#include "fs/disk/stamp.h"

#define TOTAL_NAME "synced_stamp"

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
	                      (const struct total[]){{TOTAL_NAME, &(double){(double)serial}}, {0}});
}

static int recall(const struct member *member, double *serial)
{
	CATALOG_GUARD(member->engine->catalog);
	return map_get_totals(member->engine->catalog, member->id, (const struct total[]){{TOTAL_NAME, serial}, {0}});
}

int age_check(const struct member *member, struct error *error)
{
	double synced = 0;
	int64_t serial = 0;
	int err = recall(member, &synced);
	if (!err && synced > 0)
		err = age_read_stamp(member, &serial);
	if (err)
		return error_set_errno(error, err, "cannot tell the age of disk %s", member->path);
	if ((double)serial >= synced)
		return 0;
	return error_set(error, -ESTALE,
	                 "disk %s is older than the catalog, as one from an image is, and counts as missing; "
	                 "with the pool unmounted, take it in with fsck.lullfs --repair --verify %s",
	                 member->path, member->engine->state_dir);
}
