#include "placement/sim/common/parameters.h"

#include "base/json.h"
#include "base/units.h"

#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

struct option *parameters_options(const struct parameter *table, const struct option *others)
{
	size_t count = 0;
	size_t other_count = 0;
	while (table[count].name)
		count++;
	while (others[other_count].name)
		other_count++;

	struct option *options = calloc(count + other_count + 1, sizeof(*options));
	if (!options)
		return NULL;
	for (size_t i = 0; i < count; i++)
		options[i] = (struct option){table[i].name, required_argument, NULL, PARAMETER_FIRST_LETTER + (int)i};
	memcpy(options + count, others, other_count * sizeof(*others));
	return options;
}

static int parse(enum parameter_kind kind, const char *text, double *value)
{
	int64_t whole = 0;
	int err = 0;
	switch (kind) {
	case PARAMETER_NUMBER:
		return units_parse_number(text, value);
	case PARAMETER_DURATION:
		return units_parse_duration(text, value);
	case PARAMETER_COUNT:
		err = units_parse_integer(text, &whole);
		break;
	case PARAMETER_SIZE:
		err = units_parse_size(text, &whole);
		break;
	case PARAMETER_SWITCH:
		whole = !strcmp(text, "on");
		err = whole || !strcmp(text, "off") ? 0 : -EINVAL;
		break;
	}
	*value = (double)whole;
	return err;
}

/* As it would be typed. */
static struct word format(enum parameter_kind kind, double value)
{
	static const char *const sizes[] = {"B", "KB", "MB", "GB", "TB", "PB"};
	struct word word;
	size_t power = 0;
	while (kind == PARAMETER_SIZE && value >= 1000 && power + 1 < COUNT_OF(sizes)) {
		value /= 1000;
		power++;
	}
	if (kind == PARAMETER_SWITCH)
		snprintf(word.text, sizeof(word.text), "%s", value > 0 ? "on" : "off");
	else if (kind == PARAMETER_DURATION)
		word = units_duration(value);
	else
		snprintf(word.text, sizeof(word.text), "%.12g%s", value, kind == PARAMETER_SIZE ? sizes[power] : "");
	return word;
}

int parameter_set(const struct parameter *parameter, void *settings, const char *value, struct error *error)
{
	static const char *const nouns[] = {[PARAMETER_COUNT] = "a whole number",
	                                    [PARAMETER_NUMBER] = "a number",
	                                    [PARAMETER_SIZE] = "a size",
	                                    [PARAMETER_DURATION] = "a duration"};
	double number;
	if (!parse(parameter->kind, value, &number) && number >= parameter->least && number <= parameter->most) {
		memcpy((char *)settings + parameter->offset, &number, sizeof(number));
		return 0;
	}
	if (parameter->kind == PARAMETER_SWITCH)
		return error_set(error, -EINVAL, "bad value '%s' for --%s: expected on or off", value, parameter->name);
	return error_set(error, -EINVAL, "bad value '%s' for --%s: expected %s from %s to %s", value, parameter->name,
	                 nouns[parameter->kind], format(parameter->kind, parameter->least).text,
	                 format(parameter->kind, parameter->most).text);
}

static double value_of(const struct parameter *parameter, const void *settings)
{
	double value;
	memcpy(&value, (const char *)settings + parameter->offset, sizeof(value));
	return value;
}

void parameters_print(const struct parameter *table, const void *settings, FILE *out)
{
	for (const struct parameter *parameter = table; parameter->name; parameter++)
		fprintf(out, "  --%-16s %-10s %s\n", parameter->name,
		        format(parameter->kind, value_of(parameter, settings)).text, parameter->help);
}

json_t *parameters_json(const struct parameter *table, const void *settings)
{
	json_t *object = json_object();
	for (const struct parameter *parameter = table; object && parameter->name; parameter++) {
		double value = value_of(parameter, settings);
		bool whole = parameter->kind == PARAMETER_COUNT || parameter->kind == PARAMETER_SIZE;
		json_t *item = parameter->kind == PARAMETER_SWITCH ? json_boolean(value > 0)
		               : whole                             ? json_integer(llround(value))
		                                                   : json_real(value);
		object = json_with_member(object, parameter->name, item);
	}
	return object;
}
