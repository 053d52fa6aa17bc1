/* Numbers, sizes and durations: each is refused and leaves its result alone, or gives a value that can be shown. */
#include "base/cleanup.h"
#include "base/units.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <errno.h>
#include <math.h>
#include <string.h>

#define UNTOUCHED (-7)

static void check_whole(int (*parse)(const char *, int64_t *), struct word (*show)(int64_t), const char *text)
{
	int64_t value = UNTOUCHED;
	int err = parse(text, &value);
	assert(err ? err == -EINVAL && value == UNTOUCHED : value >= 0);
	assert(err || (*show(value).text && !strchr(show(value).text, ' ')));
}

static void check_real(int (*parse)(const char *, double *), const char *text)
{
	double value = UNTOUCHED;
	int err = parse(text, &value);
	assert(err ? err == -EINVAL && value == UNTOUCHED : value >= 0 && isfinite(value));
	assert(err || (*units_duration(value).text && !strchr(units_duration(value).text, ' ')));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_FREE char *text = strndup((const char *)data, size);
	check_whole(units_parse_integer, units_integer, text);
	check_whole(units_parse_size, units_size, text);
	check_real(units_parse_number, text);
	check_real(units_parse_duration, text);

	int64_t value;
	int64_t again;
	if (!units_parse_integer(text, &value))
		assert(!units_parse_integer(units_integer(value).text, &again) && again == value);
	return 0;
}
