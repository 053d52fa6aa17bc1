/*
 * A snapshot's records, as if their checksums were right: they are refused, or make a catalog that the check can
 * mend. A summary is refused, or is the same when it is written again.
 */
#include "fs/catalog/audit.h"
#include "fs/catalog/map.h"
#include "fs/catalog/records.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <string.h>

static void check_summary(const uint8_t *data, size_t size)
{
	struct records_summary summary;
	struct records_summary again;
	unsigned char bytes[RECORDS_SUMMARY_MAX_BYTES];
	if (records_parse_summary(data, size, &summary))
		return;
	assert(!records_parse_summary(bytes, records_format_summary(&summary, bytes), &again));
	assert(!memcmp(&summary.point, &again.point, sizeof(summary.point)) && again.ring.slots == summary.ring.slots);
}

static void refuse_finding(UNUSED void *context, const struct audit_finding *finding)
{
	assert(!finding->remedy);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	check_summary(data, size);
	struct catalog *catalog = NULL;
	assert(!catalog_make_scratch(&catalog, &(struct pool_identity){.ring.slots = 1}));
	records_begin_replay(catalog);
	int err = records_apply(catalog, data, size);
	records_end_replay(catalog);
	assert(!err || err == -EBADMSG);

	/* Sums can overflow, which is a refusal too. */
	if (!err && !map_put_disk(catalog, 1, "/disk") && !audit_run(catalog, AUDIT_SUMS, true, NULL, NULL) &&
	    !audit_run(catalog, AUDIT_ROWS, true, NULL, NULL))
		assert(!audit_run(catalog, AUDIT_ROWS, false, refuse_finding, NULL));
	catalog_close(catalog);
	return 0;
}
