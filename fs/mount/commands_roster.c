/* The commands that change the pool's disks and settings. */
#include "base/json.h"
#include "base/table.h"
#include "base/text.h"
#include "base/units.h"
#include "fs/disk/dissolve.h"
#include "fs/mount/command.h"
#include "fs/mount/report/render.h"

#include <string.h>

static int get_disk_name(const struct command *command, char **name)
{
	const char *hex = json_string_value(json_object_get(command->request, "disk"));
	*name = hex ? text_from_hex(hex) : NULL;
	return *name ? 0 : error_set(command->error, -EINVAL, "the request names no disk");
}

/* Returns its id, or -errno. Unlike its device, a disk's name is there while it is missing. */
static int find_named_disk(const struct command *command)
{
	AUTO_FREE char *name = NULL;
	int err = get_disk_name(command, &name);
	return err ? err : engine_name_disk(command->engine, name, command->error);
}

static json_t *disk_json(const struct command *command, int disk)
{
	return command_with_disk(command, json_pack("{si}", "id", disk), disk);
}

static void print_disk(const struct command *command, int disk)
{
	fprintf(command->out, "disk %d at ", disk);
	text_write(command->out, engine_disk_path(command->engine, disk), TEXT_LINE);
}

int command_add(const struct command *command)
{
	AUTO_FREE char *path = NULL;
	int err = get_disk_name(command, &path);
	struct addition addition = {.path = path,
	                            .mount_point = command->service->mount_point,
	                            .force = command_has_flag(command, "force")};
	if (!err)
		err = engine_add_disk(command->engine, &addition, command->error);
	if (err)
		return err;
	if (command->json)
		return command_print_json(
			command, json_with_all(disk_json(command, addition.disk),
		                               json_pack("{sI sb}", "size_bytes", (json_int_t)addition.size_bytes,
		                                         "holds_other_files", addition.holds_files)));
	print_disk(command, addition.disk);
	fprintf(command->out, " is in the pool, with %s\n", units_size(addition.size_bytes).text);
	if (addition.holds_files)
		fputs("the files that it holds stay outside the pool; move them in with mv\n", command->out);
	return 0;
}

/* The answer is JSON in any case: lullctl asks again and again, and shows the progress. */
static int print_drain(const struct command *command, int disk)
{
	CLEANUP(report_free) struct report report;
	int err = engine_report(command->engine, &report);
	if (err)
		return error_set_errno(command->error, err, "cannot make a report");
	for (size_t i = 0; i < report.disk_count; i++) {
		const struct disk_report *found = &report.disks[i];
		if (found->id == disk)
			return command_print_json(
				command, json_with_all(disk_json(command, disk),
			                               json_pack("{so}", "drain", render_drain_json(&found->drain))));
	}
	return error_set(command->error, -ENOENT, "disk %d has been removed", disk);
}

int command_drain(const struct command *command)
{
	int disk = find_named_disk(command);
	int err = MIN(disk, 0);
	if (!err && command_has_flag(command, "cancel"))
		err = engine_cancel_drain(command->engine, disk, command->error);
	else if (!err && !command_has_flag(command, "look"))
		err = engine_drain_disk(command->engine, disk, command->error);
	return err ? err : print_drain(command, disk);
}

static int print_removal_json(const struct command *command, int disk, const struct removal *removal, bool removed)
{
	json_t *files = json_array();
	for (size_t i = 0; i < removal->path_count; i++)
		files = json_with_item(files, json_with_name(json_object(), "path", removal->paths[i]));
	return command_print_json(
		command, json_with_all(disk_json(command, disk), json_pack("{sb sb so}", "removed", removed, "dead",
	                                                                   removal->dead, "last_copies", files)));
}

/* The files are all that is printed, so that the output is a list to restore from. */
static void print_removal(const struct command *command, int disk, const struct removal *removal, bool removed)
{
	for (size_t i = 0; i < removal->path_count; i++) {
		text_write(command->out, removal->paths[i], TEXT_LINE);
		fputc('\n', command->out);
	}
	if (!removed || removal->path_count)
		return;
	print_disk(command, disk);
	fputs(" is out of the pool, and can be unmounted\n", command->out);
	if (removal->dissolve_err == -ENOTEMPTY)
		fprintf(command->out,
		        "it held files that the pool does not know, or could not delete; they are in its " DISSOLVE_LEFTOVERS_PREFIX
		        "%d\n",
		        disk);
	else if (removal->dissolve_err == -ENODATA)
		fputs("keep it for now: no other disk could take a snapshot of the catalog; see the log\n",
		      command->out);
	else if (removal->dissolve_err)
		fprintf(command->out,
		        "its " DISK_PRIVATE_NAME " could not be removed (%s); give the disk to no rebuild\n",
		        strerror(-removal->dissolve_err));
}

int command_remove(const struct command *command)
{
	int disk = find_named_disk(command);
	if (disk < 0)
		return disk;
	CLEANUP(removal_free) struct removal removal = {.force = command_has_flag(command, "force")};
	int err = engine_remove_disk(command->engine, disk, &removal, command->error);
	if (!err)
		settings_forget_disk(command->service->settings, disk);

	*command->output_stands = true;
	if (!command->json)
		print_removal(command, disk, &removal, !err);
	int print_err = command->json ? print_removal_json(command, disk, &removal, !err) : 0;
	return err ? err : print_err;
}

static const char *text_at(const json_t *object, const char *key)
{
	return json_string_value(json_object_get(object, key));
}

static int disk_of(const json_t *setting)
{
	return (int)json_integer_value(json_object_get(setting, "disk_id"));
}

static int print_settings(const struct command *command, const json_t *list)
{
	struct table table = {0};
	TABLE_ROW(&table, "setting", "value", "source", "of");
	size_t i;
	const json_t *setting;
	json_array_foreach(list, i, setting)
		TABLE_ROW(&table, text_at(setting, "name"), text_at(setting, "value"), text_at(setting, "source"),
	                  disk_of(setting) ? engine_disk_path(command->engine, disk_of(setting)) : "pool");
	int err = table_finish(&table, command->out);
	return err ? error_set_errno(command->error, err, "cannot list the settings") : 0;
}

static void warn_of_options(const struct command *command, const json_t *list)
{
	size_t i;
	const json_t *setting;
	json_array_foreach(list, i, setting)
	{
		if (!text_at(setting, "at_next_mount"))
			continue;
		fprintf(command->out, "the mount option %s=", text_at(setting, "name"));
		text_write(command->out, text_at(setting, "at_next_mount"), TEXT_LINE);
		fputs(" will win again at the next mount, unless you leave it out\n", command->out);
	}
}

static int answer_with_settings(const struct command *command, bool lists)
{
	json_auto_t *list = settings_describe(command->service->settings);
	if (command->json || !list)
		return command_print_json(command, json_pack("{sO}", "settings", list));
	int err = lists ? print_settings(command, list) : 0;
	warn_of_options(command, list);
	return err;
}

int command_config(const struct command *command)
{
	return answer_with_settings(command, true);
}

int command_change_settings(const struct command *command)
{
	json_t *changes = json_object_get(command->request, "changes");
	if (!json_object_size(changes))
		return error_set(command->error, -EINVAL, "the request names no setting");
	int disk = json_object_get(command->request, "disk") ? find_named_disk(command) : 0;
	int err = disk < 0 ? disk : settings_change(command->service->settings, disk, changes, command->error);
	return err ? err : answer_with_settings(command, false);
}
