#include "placement/sim/log.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum log_file {
	LOADS,
	DISKS,
	PLACEMENT,
	MOVES,
	LOG_FILES,
};

static const struct {
	const char *name;
	const char *header;
} files[LOG_FILES] = {
	[LOADS] = {"loads.csv", "time_s"},
	[DISKS] = {"disks.csv", "time_s,disk,event"},
	[PLACEMENT] = {"placement.csv", "time_s,vnode,disk,bytes"},
	[MOVES] = {"moves.csv", "vnode,from,to,start_s,end_s,share,bytes,outcome"},
};

struct log {
	const char *directory;
	FILE *files[LOG_FILES];
	size_t vnode_count;
	size_t placed_count;
	bool *powered; /* as last written */

	/* The span that is being run. Its end is written only when it is known, since a jump can cut it short. */
	struct workload_span span;
	double disk_rate;
};

int log_open(struct log **out, const char *directory, const struct pool *pool, struct error *error)
{
	if (mkdir(directory, 0777) && errno != EEXIST) {
		int err = last_error();
		return error_set_errno(error, err, "cannot make the directory %s", directory);
	}
	size_t count = scenario_vnodes(pool->scenario, scenario_end_s(pool->scenario));
	struct log *log = *out = malloc(sizeof(*log));
	if (log)
		*log = (struct log){
			.directory = directory,
			.vnode_count = count,
			.powered = calloc(pool->snapshot.disk_count, sizeof(*log->powered)),
			.span = {.first = calloc(count, sizeof(double)), .last = calloc(count, sizeof(double))},
			.disk_rate = pool->scenario->disk_rate};
	if (!log || !log->powered || !log->span.first || !log->span.last)
		return error_set_errno(error, -ENOMEM, "cannot log to %s", directory);

	for (size_t i = 0; i < LOG_FILES; i++) {
		char path[PATH_MAX];
		bool fits = snprintf(path, sizeof(path), "%s/%s", directory, files[i].name) < (int)sizeof(path);
		log->files[i] = fits ? fopen(path, "we") : NULL;
		int err = log->files[i] ? 0 : fits ? last_error() : -ENAMETOOLONG;
		if (err)
			return error_set_errno(error, err, "cannot write %s/%s", directory, files[i].name);
		fputs(files[i].header, log->files[i]);
		for (size_t v = 0; i == LOADS && v < count; v++)
			fprintf(log->files[i], ",%zu", v);
		fputc('\n', log->files[i]);
	}
	return 0;
}

static void write_loads(const struct log *log, const struct workload_span *span, double time_s)
{
	double along = (time_s - span->start_s) / (span->end_s - span->start_s);
	fprintf(log->files[LOADS], "%.0f", time_s);
	for (size_t v = 0; v < log->vnode_count; v++)
		fprintf(log->files[LOADS], ",%.7g",
		        log->disk_rate * (span->first[v] + along * (span->last[v] - span->first[v])));
	fputc('\n', log->files[LOADS]);
}

void log_loads(struct log *log, const struct workload_span *span)
{
	bool begun = log && log->span.end_s > 0;
	if (!log || (begun && span->start_s == log->span.start_s))
		return;
	if (begun && span->jumps)
		write_loads(log, &log->span, span->start_s);
	write_loads(log, span, span->start_s);
	log->span.start_s = span->start_s;
	log->span.end_s = span->end_s;
	memcpy(log->span.first, span->first, log->vnode_count * sizeof(double));
	memcpy(log->span.last, span->last, log->vnode_count * sizeof(double));
}

void log_members(struct log *log, const struct pool *pool, double time_s)
{
	if (!log)
		return;
	for (size_t p = 0; p < pool->snapshot.disk_count; p++) {
		if (pool->disks[p].powered != log->powered[p])
			fprintf(log->files[DISKS], "%.0f,%zu,%s\n", time_s, p, log->powered[p] ? "removed" : "added");
		log->powered[p] = pool->disks[p].powered;
	}
	for (; log->placed_count < pool->snapshot.vnode_count; log->placed_count++) {
		const struct snapshot_vnode *vnode = &pool->snapshot.vnodes[log->placed_count];
		fprintf(log->files[PLACEMENT], "%.0f,%zu,%zu,%lld\n", time_s, log->placed_count, vnode->disk,
		        (long long)vnode->size_bytes);
	}
}

void log_move(struct log *log, const struct log_stretch *stretch, const char *outcome)
{
	if (log)
		fprintf(log->files[MOVES], "%zu,%zu,%zu,%.15g,%.15g,%.6g,%.0f,%s\n", stretch->vnode, stretch->from,
		        stretch->to, stretch->start_s, stretch->end_s, stretch->share, stretch->bytes, outcome);
}

int log_close(struct log *log, struct error *error)
{
	if (!log)
		return 0;
	if (log->span.end_s > 0)
		write_loads(log, &log->span, log->span.end_s);

	int err = 0;
	for (size_t i = 0; i < LOG_FILES && log->files[i]; i++) {
		bool failed = ferror(log->files[i]);
		int code = fclose(log->files[i]) ? last_error() : failed ? -EIO : 0;
		if (code && !err)
			err = error_set_errno(error, code, "cannot write %s/%s", log->directory, files[i].name);
	}
	free(log->powered);
	free(log->span.first);
	free(log->span.last);
	free(log);
	return err;
}
