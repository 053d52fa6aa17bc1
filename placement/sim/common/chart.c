#include "placement/sim/common/chart.h"

#include "base/cleanup.h"
#include "base/text.h"
#include "base/units.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>
#include <sys/stat.h>

/* In pixels. */
#define PLOT_LEFT 72
#define PLOT_TOP 60
#define PLOT_WIDTH 660
#define PLOTS_HEIGHT 300
#define PANEL_GAP 44
#define LEGEND_LEFT (PLOT_LEFT + PLOT_WIDTH + 24)
#define LEGEND_STEP 22
#define LETTER_WIDTH 7.5

#define MOST_POINTS 330

/* How the values of several intervals make one. */
enum merge {
	MERGE_MEAN,
	MERGE_MAX
};

struct panel {
	const char *label;
	size_t offset; /* of its value in a point */
	enum merge merge;
	bool response; /* in milliseconds, on a log scale */
};

struct chart {
	const char *file;
	struct panel panels[2];
	int panel_count;
};

static const struct chart charts[] = {
	{"active-disks.svg", {{"Active disks", offsetof(struct series_point, active_disks), MERGE_MEAN, false}}, 1},
	{"response-time.svg",
         {{"Mean response time", offsetof(struct series_point, mean_response_ms), MERGE_MEAN, true},
          {"Worst response time", offsetof(struct series_point, max_response_ms), MERGE_MAX, true}},
         2},
	{"moves.svg", {{"Moves completed", offsetof(struct series_point, moves), MERGE_MAX, false}}, 1},
};

/* Each stands out from both backgrounds. The dashes tell lines apart that lie on each other, or look alike in print. */
static const char *const colours[] = {"#2f7fd8", "#e07b00", "#17a06b", "#d6455d", "#9467d8",
                                      "#12a5bd", "#a8792f", "#d45fb5", "#7f9a12", "#858c94"};
static const char *const dashes[] = {"none", "7 3", "2 3"};

/* The chart brings its own background, because it cannot know that of the page. */
static const char style[] = "<style>text{font:13px sans-serif;fill:#24292f}.title{font-size:16px;font-weight:bold}"
			    ".page{fill:#fff}.grid{stroke:#dde1e6}.line{fill:none;stroke-width:1.6;"
			    "stroke-linejoin:round;stroke-linecap:round}"
			    "@media(prefers-color-scheme:dark){text{fill:#dde3ea}.page{fill:#14181d}"
			    ".grid{stroke:#363c44}}</style>\n";

/* Ticks fall on the multiples of `step` from `low` to `high`. */
struct axis {
	double low;
	double high;
	double step;
};

struct drawing {
	FILE *out;
	const char *title;
	const struct series *series;
	size_t count;
	struct axis time;
};

struct plot {
	const struct panel *panel;
	struct axis values;
	double top;
	double height;
};

static void write_text(FILE *out, const char *text)
{
	AUTO_FREE char *escaped = text_escape(text, TEXT_LINE);
	for (const char *at = escaped ? escaped : "?"; *at; at++) {
		if (strchr("&<>\"'", *at)) {
			fprintf(out, "&#%d;", *at);
		} else if (!strncmp(at, "\xef\xbf\xbe", 3) || !strncmp(at, "\xef\xbf\xbf", 3)) {
			/* XML has no way to hold U+FFFE and U+FFFF. */
			fprintf(out, "\\xef\\xbf\\x%02x", (unsigned char)at[2]);
			at += 2;
		} else {
			fputc(*at, out);
		}
	}
}

static void draw_text(FILE *out, double x, double y, const char *attributes, const char *text)
{
	fprintf(out, "<text x=\"%.0f\" y=\"%.0f\"%s>", x, y, attributes);
	write_text(out, text);
	fputs("</text>\n", out);
}

/* NAN where there is nothing to draw. */
static double value_of(const struct panel *panel, const struct series_point *point)
{
	double value;
	memcpy(&value, (const char *)point + panel->offset, sizeof(value));
	return isfinite(value) && (value > 0 || !panel->response) ? value : (double)NAN;
}

/* The least of 1, 2 or 5 times a power of ten that is not below `least`. */
static double round_step(double least)
{
	double power = pow(10, floor(log10(least)));
	return power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
}

static struct axis time_axis(const struct series *series, size_t count)
{
	static const double steps_s[] = {1,   2,   5,    10,   15,   30,    60,    120,  300,
	                                 600, 900, 1800, 3600, 7200, 10800, 21600, 43200};

	struct axis axis = {.low = INFINITY, .high = -INFINITY};
	for (size_t i = 0; i < count; i++) {
		const struct series_point *points = series[i].points;
		size_t length = series[i].count;
		if (!length)
			continue;
		double interval_s = length > 1 ? points[length - 1].time_s - points[length - 2].time_s : 0;
		axis.low = fmin(axis.low, points[0].time_s);
		axis.high = fmax(axis.high, points[length - 1].time_s + interval_s);
	}
	if (!isfinite(axis.high - axis.low))
		axis = (struct axis){0};
	axis.high = fmax(axis.high, axis.low + 1);

	double least_s = (axis.high - axis.low) / 8;
	axis.step = DAY_S * round_step(fmax(1, least_s / DAY_S));
	for (size_t i = COUNT_OF(steps_s); i-- > 0 && steps_s[i] >= least_s;)
		axis.step = steps_s[i];
	return axis;
}

/* That of response times is in powers of ten. */
static struct axis value_axis(const struct drawing *drawing, const struct panel *panel)
{
	double least = INFINITY;
	double most = 0;
	for (size_t i = 0; i < drawing->count; i++) {
		for (size_t k = 0; k < drawing->series[i].count; k++) {
			least = fmin(least, value_of(panel, &drawing->series[i].points[k]));
			most = fmax(most, value_of(panel, &drawing->series[i].points[k]));
		}
	}
	if (!panel->response) {
		double step = round_step(fmax(1, most / 6));
		return (struct axis){0, step * fmax(1, ceil(most / step)), step};
	}
	double low = most > 0 ? floor(log10(least)) : 0;
	double high = fmax(low + 1, most > 0 ? ceil(log10(most)) : 0);
	return (struct axis){low, high, ceil((high - low) / 8)};
}

static double share_of(const struct axis *axis, double value)
{
	return fmin(1, fmax(0, (value - axis->low) / (axis->high - axis->low)));
}

static double x_of(const struct drawing *drawing, double time_s)
{
	return PLOT_LEFT + PLOT_WIDTH * share_of(&drawing->time, time_s);
}

static double y_of(const struct plot *plot, double value)
{
	return plot->top + plot->height * (1 - share_of(&plot->values, value));
}

static int tick_count(const struct axis *axis)
{
	return (int)(floor(axis->high / axis->step + 1e-9) - ceil(axis->low / axis->step)) + 1;
}

static double tick_at(const struct axis *axis, int index)
{
	return (ceil(axis->low / axis->step) + index) * axis->step;
}

static struct word value_label(const struct panel *panel, double tick)
{
	struct word word;
	if (panel->response)
		snprintf(word.text, sizeof(word.text), "%g %s", pow(10, tick < 3 ? tick : tick - 3),
		         tick < 3 ? "ms" : "s");
	else if (tick >= 1e6)
		snprintf(word.text, sizeof(word.text), "%gM", tick / 1e6);
	else
		snprintf(word.text, sizeof(word.text), "%g", tick);
	return word;
}

static void draw_grid(const struct drawing *drawing, const struct plot *plot)
{
	FILE *out = drawing->out;
	for (int i = 0; i < tick_count(&plot->values); i++) {
		double tick = tick_at(&plot->values, i);
		fprintf(out, "<path class=\"grid\" d=\"M%d %.1fh%d\"/>", PLOT_LEFT, y_of(plot, tick), PLOT_WIDTH);
		draw_text(out, PLOT_LEFT - 8, y_of(plot, tick) + 4, " text-anchor=\"end\"",
		          value_label(plot->panel, tick).text);
	}
	for (int i = 0; i < tick_count(&drawing->time); i++)
		fprintf(out, "<path class=\"grid\" d=\"M%.1f %.0fv%.0f\"/>\n",
		        x_of(drawing, tick_at(&drawing->time, i)), plot->top, plot->height);
	draw_text(out, PLOT_LEFT, plot->top - 10, "", plot->panel->label);
}

static void draw_time_labels(const struct drawing *drawing, double top)
{
	static const struct {
		const char *name;
		double seconds;
	} units[] = {{"days", DAY_S}, {"hours", HOUR_S}, {"minutes", 60}, {"seconds", 1}};
	static const char centred[] = " text-anchor=\"middle\"";

	size_t unit = 0;
	while (units[unit].seconds > drawing->time.step)
		unit++;
	for (int i = 0; i < tick_count(&drawing->time); i++) {
		double tick_s = tick_at(&drawing->time, i);
		draw_text(drawing->out, x_of(drawing, tick_s), top + 18, centred,
		          units_decimal(tick_s / units[unit].seconds, 0).text);
	}
	draw_text(drawing->out, PLOT_LEFT + PLOT_WIDTH / 2.0, top + 38, centred, units[unit].name);
}

static double merged_value(const struct panel *panel, const struct series_point *points, size_t count)
{
	double sum = 0;
	double most = NAN;
	double known = 0;
	for (size_t i = 0; i < count; i++) {
		double value = value_of(panel, &points[i]);
		if (!isnan(value)) {
			sum += value;
			most = fmax(most, value);
			known++;
		}
	}
	return panel->merge == MERGE_MEAN && known > 0 ? sum / known : most;
}

/* Leaves the path's data open. */
static void begin_line(FILE *out, size_t index)
{
	fprintf(out, "<path class=\"line\" stroke=\"%s\" stroke-dasharray=\"%s\" d=\"",
	        colours[index % COUNT_OF(colours)], dashes[index % COUNT_OF(dashes)]);
}

static void draw_line(const struct drawing *drawing, const struct plot *plot, size_t index)
{
	const struct series *series = &drawing->series[index];
	size_t stride = (series->count + MOST_POINTS - 1) / MOST_POINTS;
	bool joined = false;

	begin_line(drawing->out, index);
	for (size_t i = 0; i < series->count; i += stride) {
		double value = merged_value(plot->panel, &series->points[i], MIN(stride, series->count - i));
		double x = x_of(drawing, series->points[i].time_s);
		double y = y_of(plot, plot->panel->response ? log10(value) : value);
		/* A line starts with a short stroke, so that a lone point shows. */
		if (!isnan(value) && !joined)
			fprintf(drawing->out, "M%.0f %.1fL%.1f %.1f", x, y, x + 0.5, y);
		else if (!isnan(value))
			fprintf(drawing->out, " %.0f %.1f", x, y);
		joined = !isnan(value);
	}
	fputs("\"/>\n", drawing->out);
}

static void draw_legend(const struct drawing *drawing)
{
	for (size_t i = 0; i < drawing->count; i++) {
		double y = PLOT_TOP + 8 + LEGEND_STEP * (double)i;
		begin_line(drawing->out, i);
		fprintf(drawing->out, "M%d %.0fh28\"/>", LEGEND_LEFT, y);
		draw_text(drawing->out, LEGEND_LEFT + 36, y + 4, "", drawing->series[i].name);
	}
}

static void draw_chart(const struct drawing *drawing, const struct chart *chart)
{
	FILE *out = drawing->out;
	size_t longest = 0;
	for (size_t i = 0; i < drawing->count; i++)
		longest = MAX(longest, strlen(drawing->series[i].name));
	double panel_height = chart->panel_count > 1 ? PLOTS_HEIGHT * 2 / 3.0 : PLOTS_HEIGHT;
	double bottom = PLOT_TOP + chart->panel_count * (panel_height + PANEL_GAP) - PANEL_GAP;
	double width = LEGEND_LEFT + 52 + LETTER_WIDTH * (double)longest;
	double height = fmax(bottom + 52, PLOT_TOP + LEGEND_STEP * (double)(drawing->count + 1));

	fprintf(out,
	        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%.0f\" height=\"%.0f\" viewBox=\"0 0 %.0f %.0f\" "
	        "role=\"img\">\n<title>",
	        width, height, width, height);
	write_text(out, drawing->title);
	fprintf(out, "</title>\n%s<rect class=\"page\" width=\"100%%\" height=\"100%%\" rx=\"6\"/>\n", style);
	draw_text(out, PLOT_LEFT, 26, " class=\"title\"", drawing->title);

	for (int i = 0; i < chart->panel_count; i++) {
		const struct panel *panel = &chart->panels[i];
		struct plot plot = {panel, value_axis(drawing, panel), PLOT_TOP + i * (panel_height + PANEL_GAP),
		                    panel_height};
		draw_grid(drawing, &plot);
		for (size_t k = 0; k < drawing->count; k++)
			draw_line(drawing, &plot, k);
	}
	draw_time_labels(drawing, bottom);
	draw_legend(drawing);
	fputs("</svg>\n", out);
}

static int write_file(struct drawing *drawing, const struct chart *chart, const char *path)
{
	drawing->out = fopen(path, "we");
	if (!drawing->out)
		return last_error();
	draw_chart(drawing, chart);
	int err = fflush(drawing->out) || ferror(drawing->out) ? last_error() : 0;
	return fclose(drawing->out) && !err ? last_error() : err;
}

static int write_chart(struct drawing *drawing, const struct chart *chart, const char *directory, struct error *error)
{
	char path[PATH_MAX];
	bool fits = snprintf(path, sizeof(path), "%s/%s", directory, chart->file) < PATH_MAX;
	int err = fits ? write_file(drawing, chart, path) : -ENAMETOOLONG;
	return err ? error_set_errno(error, err, "cannot write %s", path) : 0;
}

/* With those above it. */
static int make_directory(const char *directory)
{
	AUTO_FREE char *path = strdup(directory);
	if (!path)
		return -ENOMEM;
	for (char *slash = strchr(path + !!*path, '/'); slash; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		mkdir(path, 0777);
		*slash = '/';
	}
	return mkdir(path, 0777) && errno != EEXIST ? last_error() : 0;
}

int chart_write(const char *directory, const char *title, const struct series *series, size_t count,
                struct error *error)
{
	int err = make_directory(directory);
	if (err)
		return error_set_errno(error, err, "cannot make the directory %s", directory);

	struct drawing drawing = {.title = title, .series = series, .count = count, .time = time_axis(series, count)};
	for (size_t i = 0; i < COUNT_OF(charts) && !err; i++)
		err = write_chart(&drawing, &charts[i], directory, error);
	return err;
}
