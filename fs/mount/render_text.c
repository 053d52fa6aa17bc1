/* Reports as aligned text. */
#include "fs/mount/render.h"

#include "base/table.h"
#include "base/units.h"
#include "base/version.h"
#include "fs/mount/options.h"

#define JOULES_PER_KWH 3.6e6

#define NUMBER(value) units_integer((int64_t)(value)).text
#define SIZE(bytes) units_size((int64_t)(bytes)).text
#define DURATION(seconds) units_duration(seconds).text
#define KWH(joules) units_decimal((joules) / JOULES_PER_KWH, 3).text

int render_summary(const struct report *report, FILE *out)
{
	const struct pool_space *space = &report->space;
	const struct move_totals *totals = &report->totals;
	size_t missing = render_count_disks(report, DISK_MISSING);

	fprintf(out, "disks     %zu active, %zu in standby, %zu missing\n", render_count_disks(report, DISK_ACTIVE),
	        render_count_disks(report, DISK_STANDBY), missing);
	fprintf(out, "space     %s used, %s available of %s\n", SIZE(space->size_bytes - space->free_bytes),
	        SIZE(space->available_bytes), SIZE(space->size_bytes));
	fprintf(out, "contents  %s inodes, %zu vnodes\n", NUMBER(space->inodes), report->vnode_count);
	fprintf(out, "moves     %zu running, %s completed; %s copied, %s reused\n", render_count_running(report),
	        NUMBER(totals->completed), SIZE(totals->copied_bytes), SIZE(totals->reused_bytes));
	fprintf(out, "policy    %s\n", policy_name(report->config.policy));
	fprintf(out, "mounted   %s\n", DURATION(report->mounted_s));
	render_scrub_line(report, out);
	if (report->state_is_full)
		fputs("warning   the state directory is full; files can be deleted but not made\n", out);
	for (size_t i = 0; i < report->disk_count; i++) {
		const struct disk_report *disk = &report->disks[i];
		if (disk->health != HEALTH_OK && disk->health != HEALTH_MISSING)
			fprintf(out, "warning   disk %d is %s; see the log\n", disk->id,
			        render_disk_health(disk->health));
		if (*disk->problem)
			fprintf(out, "warning   a power command to disk %d failed; see the log\n", disk->id);
		if (disk->recent_spin_ups >= report->config.spin_up_budget)
			fprintf(out, "warning   disk %d has had %d spin-ups in a day, and its budget is %d\n", disk->id,
			        disk->recent_spin_ups, report->config.spin_up_budget);
	}
	if (report->disk_wanted)
		fputs("warning   the elastic policy needs another extended disk, and has no spare one\n", out);
	if (missing)
		fputs("warning   files that are only on a missing disk give I/O errors; mount it where it was\n", out);
	return 0;
}

int render_disks(const struct report *report, FILE *out)
{
	struct table table = {.align = "rlrrrrrr"};
	TABLE_ROW(&table, "DISK", "STATE", "LOAD", "VNODES", "USED", "SPARE", "AVAILABLE", "SPIN-UPS", "POWER", "ROLE",
	          "PATH");
	for (size_t i = 0; i < report->disk_count; i++) {
		const struct disk_report *disk = &report->disks[i];
		const struct disk_usage *usage = &disk->usage;
		TABLE_ROW(&table, NUMBER(disk->id), render_disk_state(disk->state), units_percent(usage->load).text,
		          NUMBER(usage->vnodes), SIZE(usage->used_bytes), SIZE(usage->spare_bytes),
		          SIZE(usage->available_bytes), NUMBER(disk->power.spin_ups),
		          disk->solid ? "ssd" : disk->method, disk->hub ? "hub" : "", disk->path);
	}
	return table_finish(&table, out);
}

int render_status(const struct report *report, FILE *out)
{
	render_summary(report, out);
	fputc('\n', out);
	return render_disks(report, out);
}

int render_vnodes(const struct report *report, FILE *out)
{
	struct table table = {.align = "rrrlrrrr"};
	TABLE_ROW(&table, "VNODE", "SLOT", "DISK", "STATE", "FILES", "SIZE", "LOAD", "FORECAST");
	for (size_t i = 0; i < report->vnode_count; i++) {
		const struct vnode_report *vnode = &report->vnodes[i];
		const struct vnode_row *row = &vnode->row;
		TABLE_ROW(&table, NUMBER(row->id), NUMBER(row->slot), NUMBER(row->disk),
		          row->sealed ? "sealed" : "open", NUMBER(row->files), SIZE(row->bytes),
		          units_percent(vnode->load).text, units_percent(vnode->forecast_load).text);
	}
	return table_finish(&table, out);
}

int render_moves(const struct report *report, FILE *out)
{
	const struct move_totals *totals = &report->totals;
	fprintf(out, "%s completed, %s pre-empted, %s failed; %s copied, %s reused\n\n", NUMBER(totals->completed),
	        NUMBER(totals->preempted), NUMBER(totals->failed), SIZE(totals->copied_bytes),
	        SIZE(totals->reused_bytes));

	struct table table = {.align = "rrrllrrrr"};
	TABLE_ROW(&table, "VNODE", "FROM", "TO", "REASON", "STATE", "SIZE", "COPIED", "REUSED", "TIME");
	for (size_t i = 0; i < report->move_count; i++) {
		const struct move_report *move = &report->moves[i];
		TABLE_ROW(&table, NUMBER(move->vnode), NUMBER(move->from), NUMBER(move->to),
		          render_move_reason(move->reason), render_move_state(move), SIZE(move->size_bytes),
		          SIZE(move->copied_bytes), SIZE(move->reused_bytes), DURATION(move->duration_s));
	}
	return table_finish(&table, out);
}

int render_ledger(const struct report *report, FILE *out)
{
	struct table table = {.align = "rrlrr"};
	TABLE_ROW(&table, "VNODE", "DISK", "COPIES", "FILES", "SIZE");
	for (size_t i = 0; i < report->holding_count; i++) {
		const struct holding_row *holding = &report->holdings[i];
		TABLE_ROW(&table, NUMBER(holding->vnode), NUMBER(holding->disk), copy_state_name(holding->state),
		          NUMBER(holding->files), SIZE(holding->bytes));
	}
	return table_finish(&table, out);
}

static void add_energy_row(struct table *table, const struct energy_model *model, const char *name,
                           const struct power_totals *totals)
{
	TABLE_ROW(table, name, DURATION(totals->active_s), DURATION(totals->standby_s), NUMBER(totals->spin_ups),
	          KWH(energy_used_j(model, totals)), KWH(energy_always_on_j(model, totals)));
}

int render_energy(const struct report *report, FILE *out)
{
	const struct energy_model *model = &report->config.energy;
	fprintf(out, "modelled, not measured: %g W active, %g W in standby, %g J a spin-up\n\n", model->active_w,
	        model->standby_w, model->spin_up_j);

	struct table table = {.align = "rrrrrr"};
	struct power_totals all = {0};
	TABLE_ROW(&table, "DISK", "ACTIVE", "STANDBY", "SPIN-UPS", "KWH", "KWH-ALWAYS-ON");
	for (size_t i = 0; i < report->disk_count; i++) {
		struct power_totals totals = render_modelled_totals(&report->disks[i]);
		add_energy_row(&table, model, NUMBER(report->disks[i].id), &totals);
		all.active_s += totals.active_s;
		all.standby_s += totals.standby_s;
		all.spin_ups += totals.spin_ups;
	}
	add_energy_row(&table, model, "all", &all);
	return table_finish(&table, out);
}

int render_wakes(const struct report *report, FILE *out)
{
	struct table table = {.align = "lrrlr"};
	TABLE_ROW(&table, "TIME", "DISK", "PID", "PROCESS", "UID", "OPERATION", "PATH");
	for (size_t i = 0; i < report->wake_count; i++) {
		const struct wake_report *wake = &report->wakes[i];
		TABLE_ROW(&table, units_time(wake->when).text, NUMBER(wake->disk), wake->pid ? NUMBER(wake->pid) : "",
		          wake->process, wake->pid ? NUMBER(wake->uid) : "", wake->operation, wake->path);
	}
	return table_finish(&table, out);
}

int render_config(const struct report *report, FILE *out)
{
	const struct engine_config *config = &report->config;
	struct table table = {0};
	TABLE_ROW(&table, "version", LULLFS_VERSION);
	TABLE_ROW(&table, "format", NUMBER(LULLFS_FORMAT));
	TABLE_ROW(&table, "pool", report->identity.id);
	TABLE_ROW(&table, "state", report->state_dir);
	TABLE_ROW(&table, "hash", ring_key_name(report->identity.ring.key));
	TABLE_ROW(&table, "slots", NUMBER(report->identity.ring.slots));
	TABLE_ROW(&table, "vnode_limit", SIZE(report->vnode_limit_bytes));
	TABLE_ROW(&table, "policy", policy_name(config->policy));
	TABLE_ROW(&table, "beta", units_decimal(config->beta, 3).text);
	TABLE_ROW(&table, "bandwidth", NUMBER(config->bandwidth));
	TABLE_ROW(&table, "idle", DURATION(config->idle_s));
	TABLE_ROW(&table, "power",
	          config->drive.method == DRIVE_EXEC ? config->drive.program : options_methods[config->drive.method]);
	TABLE_ROW(&table, "hung", DURATION(config->hung_s > 0 ? config->hung_s : ENGINE_DEFAULT_HUNG_S));
	TABLE_ROW(&table, "query", config->drive.no_query ? "no" : "yes");
	TABLE_ROW(&table, "spindown", config->plain_timer ? "timer" : "index");
	TABLE_ROW(&table, "spinups", NUMBER(config->spin_up_budget));
	TABLE_ROW(&table, "replicas", options_replicas[config->replicas]);
	TABLE_ROW(&table, "redirect", !config->redirect ? "off" : config->hand_off ? "awake" : "on");
	TABLE_ROW(&table, "passthrough", options_passthrough[config->passthrough]);
	TABLE_ROW(&table, "speedup", units_decimal(report->speedup, 1).text);
	return table_finish(&table, out);
}
