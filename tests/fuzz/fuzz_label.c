/* Labels: each is refused with a message, or says the same when it is written again. */
#include "fs/disk/label.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct label label;
	struct error error = {{0}};
	int err = label_parse((const char *)data, size, &label, &error);
	if (err) {
		assert((err == -EINVAL || err == -EPROTONOSUPPORT) && *error.message);
		return 0;
	}
	assert(size < LABEL_MAX_SIZE && label.disk > 0 && strlen(label.pool) == LABEL_POOL_LENGTH);

	char text[LABEL_MAX_SIZE];
	struct label again;
	assert(!label_parse(text, label_format(&label, text), &again, &error));
	assert(again.disk == label.disk && !strcmp(again.pool, label.pool));
	return 0;
}
