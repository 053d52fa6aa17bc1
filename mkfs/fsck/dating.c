/* When the contents of a copy last changed, where its file times mislead. */
#include "mkfs/fsck/inventory.h"

/* Whether the catalog knows all that was done to the copy, and so that it holds the file's contents. */
static bool is_accounted_for(const struct sighting *copy)
{
	const struct fsck_disk *disk = copy->disk;
	return sighting_is_current(copy) && copy->row.unsettled != COPY_WRITING &&
	       (!disk->merging || (!disk->returned && copy->written_ns < disk->since.time_ns));
}

/*
 * A move gives a copy a new mtime too. Where the catalog knows what was done, it bounds when the contents last
 * changed: by the file's ctime, and by each other current copy, which a write would have outdated. The file's mtime is
 * no bound, since it can be set back after a write.
 */
void dating_discount_moves(const struct file_case *file, int64_t since_ns)
{
	int64_t changed_ns = sighting_time_ns(file->inode.ctime);
	FOR_EACH_SIGHTING(copy, file) {
		if (copy->disk->returned && sighting_is_current(copy))
			changed_ns = MIN(changed_ns, since_ns - 1);
		else if (copy->present && is_accounted_for(copy))
			changed_ns = MIN(changed_ns, copy->written_ns);
	}
	FOR_EACH_SIGHTING(copy, file)
		if (is_accounted_for(copy))
			copy->written_ns = MIN(copy->written_ns, changed_ns);
}

/* Whether the copy or its line tells of a write that the catalog does not know. Damage makes no file longer. */
static bool shows_a_later_write(const struct file_case *file, const struct sighting *copy)
{
	if (file->count == 1 && sighting_is_current(copy) && copy->status.size > file->inode.size)
		return true;
	const struct manifest_entry *line = inventory_line(file, copy);
	int64_t version = copy->listed ? copy->row.version : file->inode.version;
	if (!line || line->version != version)
		return line && line->version > version;
	return sighting_is_current(copy) && line->size == copy->status.size && line->size != file->inode.size;
}

/* A clock that was set back makes a write look older than what the catalog knows. */
void dating_correct_clock(const struct file_case *file, struct sighting *copy)
{
	const struct fsck_disk *disk = copy->disk;
	if (file->known && copy->present && disk->merging && disk->stamp.serial > disk->since.serial &&
	    copy->written_ns < disk->since.time_ns && shows_a_later_write(file, copy))
		copy->written_ns = disk->since.time_ns;
}
