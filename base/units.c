#include "base/units.h"

#include "base/macros.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char size_prefixes[] = "KMGTP";

/* Reads digits with an optional fraction, and the blanks after them. Returns what follows, or NULL. */
static const char *read_number(const char *text, double *value)
{
	size_t length = strspn(text, DIGITS ".");
	char *end;
	*value = strtod(text, &end);
	if (length == 0 || end != text + length || !isfinite(*value))
		return NULL;
	return end + strspn(end, " ");
}

/* Whether the `length` letters at `unit` are, in any case, one of `names`, which have blanks between them. */
static bool is_among(const char *unit, size_t length, const char *names)
{
	while (*names) {
		size_t name_length = strcspn(names, " ");
		if (name_length == length && !strncasecmp(unit, names, length))
			return true;
		names += name_length + (names[name_length] == ' ');
	}
	return false;
}

int units_parse_integer(const char *text, int64_t *value)
{
	size_t length = strspn(text, DIGITS);
	if (length == 0 || length > 18 || text[length])
		return -EINVAL;
	*value = strtoll(text, NULL, 10);
	return 0;
}

int units_parse_number(const char *text, double *value)
{
	double number;
	const char *rest = read_number(text, &number);
	if (!rest || *rest)
		return -EINVAL;
	*value = number;
	return 0;
}

int units_parse_size(const char *text, int64_t *bytes)
{
	double number;
	const char *unit = read_number(text, &number);
	if (!unit)
		return -EINVAL;

	const char *prefix = *unit ? strchr(size_prefixes, toupper((unsigned char)*unit)) : NULL;
	if (prefix) {
		double power = (double)(prefix - size_prefixes + 1);
		if (!unit[1] || is_among(unit + 1, strlen(unit + 1), "i iB"))
			number *= pow(1024, power);
		else if (!strcasecmp(unit + 1, "B"))
			number *= pow(1000, power);
		else
			return -EINVAL;
	} else if (*unit && !is_among(unit, strlen(unit), "B byte bytes")) {
		return -EINVAL;
	}
	if (number >= 0x1p63)
		return -EINVAL;
	*bytes = llround(number);
	return 0;
}

int units_parse_duration(const char *text, double *seconds)
{
	static const struct {
		const char *names;
		double seconds;
	} units[] = {{"ms msec msecs millisecond milliseconds", 1e-3},
	             {"s sec secs second seconds", 1},
	             {"m min mins minute minutes", 60},
	             {"h hr hrs hour hours", HOUR_S},
	             {"d day days", DAY_S},
	             {"w week weeks", 7 * DAY_S}};

	if (!units_parse_number(text, seconds))
		return 0;

	double total = 0;
	do {
		double number;
		text = read_number(text, &number);
		if (!text)
			return -EINVAL;
		size_t length = strcspn(text, DIGITS ". ");
		size_t i = 0;
		while (i < COUNT_OF(units) && !is_among(text, length, units[i].names))
			i++;
		if (i == COUNT_OF(units))
			return -EINVAL;
		total += number * units[i].seconds;
		text += length;
		text += strspn(text, " ");
	} while (*text);
	if (!isfinite(total))
		return -EINVAL;
	*seconds = total;
	return 0;
}

struct word units_integer(int64_t value)
{
	struct word word;
	snprintf(word.text, sizeof(word.text), "%" PRId64, value);
	return word;
}

struct word units_decimal(double value, int places)
{
	struct word word;
	snprintf(word.text, sizeof(word.text), "%.*f", places, value);
	return word;
}

struct word units_percent(double share)
{
	struct word word;
	snprintf(word.text, sizeof(word.text), "%.1f%%", 100 * share);
	return word;
}

struct word units_size(int64_t bytes)
{
	struct word word;
	snprintf(word.text, sizeof(word.text), "%" PRId64 "B", bytes);
	double value = (double)bytes;
	for (const char *prefix = size_prefixes; *prefix && value >= 1024; prefix++) {
		value /= 1024;
		snprintf(word.text, sizeof(word.text), "%.1f%c", value, *prefix);
	}
	return word;
}

struct word units_duration(double seconds)
{
	struct word word;
	long long whole = llround(seconds);
	if (whole < 60)
		snprintf(word.text, sizeof(word.text), "%.3gs", seconds < 1e-3 ? 0 : seconds);
	else if (whole < 3600)
		snprintf(word.text, sizeof(word.text), "%lldm%02llds", whole / 60, whole % 60);
	else if (whole < 86400)
		snprintf(word.text, sizeof(word.text), "%lldh%02lldm", whole / 3600, whole / 60 % 60);
	else
		snprintf(word.text, sizeof(word.text), "%lldd%02lldh", whole / 86400, whole / 3600 % 24);
	return word;
}

struct word units_time(time_t when)
{
	struct word word = {"?"};
	struct tm parts;
	if (gmtime_r(&when, &parts))
		strftime(word.text, sizeof(word.text), "%Y-%m-%dT%H:%M:%SZ", &parts);
	return word;
}
