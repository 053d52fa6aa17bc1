#include "fs/catalog/adoption.h"

#include "fs/catalog/history.h"
#include "fs/catalog/sql.h"

#include <sys/stat.h>

static const char tables[] =
	"CREATE TABLE adoption (step INTEGER NOT NULL, first_vnode INTEGER NOT NULL) STRICT;"
	"INSERT INTO adoption VALUES (0, 0);"
	"CREATE TABLE adoption_roots (disk INTEGER PRIMARY KEY, source_ino INTEGER, birth_ns INTEGER) STRICT;"
	"CREATE TABLE adoption_directories (id INTEGER PRIMARY KEY, disk INTEGER, ino INTEGER, path BLOB) STRICT;"
	"CREATE TABLE adoption_items (id INTEGER PRIMARY KEY, directory INTEGER, name BLOB, source_ino INTEGER,"
	" linked INTEGER, carrier INTEGER, ino INTEGER, copy INTEGER, copy_disk INTEGER, has_acl INTEGER) STRICT;"
	"CREATE TABLE adoption_links (device INTEGER, source_ino INTEGER, ino INTEGER, item INTEGER,"
	" source_links INTEGER, PRIMARY KEY (device, source_ino)) STRICT, WITHOUT ROWID;"
	"CREATE TABLE adoption_conflicts (id INTEGER PRIMARY KEY, disk INTEGER, parent INTEGER, ino INTEGER,"
	" item INTEGER, is_directory INTEGER, name BLOB, new_name BLOB) STRICT;"
	"CREATE INDEX adoption_conflicts_by_name ON adoption_conflicts (parent, name);";

int adoption_get_step(struct catalog *catalog, enum adoption_step *step)
{
	int64_t number = 0;
	int err = query_number(
		SQL_START(catalog, "SELECT count(*) FROM sqlite_schema WHERE name = 'adoption'", SQL_NONE), &number);
	if (!err && number)
		err = query_number(SQL_START(catalog, "SELECT step FROM adoption", SQL_NONE), &number);
	*step = (enum adoption_step)number;
	return err;
}

int adoption_put_step(struct catalog *catalog, enum adoption_step step)
{
	return EXECUTE(catalog, "UPDATE adoption SET step = ?", SQL_INT(step));
}

int adoption_begin_scan(struct catalog *catalog)
{
	enum adoption_step step;
	int err = adoption_get_step(catalog, &step);
	if (!err && step == ADOPTION_NONE)
		err = sql_script(catalog, tables);
	if (!err)
		err = sql_script(catalog, "DELETE FROM adoption_directories;"
		                          "DELETE FROM adoption_items; DELETE FROM adoption_links;"
		                          "UPDATE adoption_conflicts SET item = 0;");
	if (err)
		return err;

	/* Adding up once at the end saves a third of the scan. */
	sqlite3_db_config(catalog->db, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
	/* No number reaches a disk before the scan is durable, so none needs to be reserved. */
	for (size_t i = 0; i < SEQUENCE_COUNT; i++)
		catalog->sequences[i].limit = INT64_MAX;
	return EXECUTE(catalog,
	               "UPDATE adoption SET step = ?, first_vnode = (SELECT coalesce(max(id), 0) + 1 FROM vnodes)",
	               SQL_INT(ADOPTION_SCAN));
}

/* A scan puts files only in vnodes of its own making, each with one current copy, at home. */
static const char sums[] = "INSERT INTO holdings SELECT vnode, disk, state, count(*), sum(bytes) FROM copies"
			   " WHERE vnode >= (SELECT first_vnode FROM adoption) GROUP BY vnode;"
			   "UPDATE vnodes SET files = holdings.files, bytes = holdings.bytes FROM holdings"
			   " WHERE vnode = id AND id >= (SELECT first_vnode FROM adoption);"
			   "UPDATE pool SET inodes = (SELECT count(*) FROM inodes);";

int adoption_end_scan(struct catalog *catalog)
{
	sqlite3_db_config(catalog->db, SQLITE_DBCONFIG_ENABLE_TRIGGER, 1, NULL);
	int err = sql_script(catalog, sums);
	/* What the scan added was not noted. Each of its finds has a row in one of these. */
	int64_t found = 0;
	if (!err)
		err = query_number(SQL_START(catalog,
		                             "SELECT EXISTS (SELECT 1 FROM adoption_items) OR "
		                             "EXISTS (SELECT 1 FROM adoption_directories WHERE length(path))",
		                             SQL_NONE),
		                   &found);
	if (!err && found && catalog->format > 1)
		err = history_forget(catalog);
	if (err)
		return err;
	for (size_t i = 0; i < SEQUENCE_COUNT; i++)
		catalog->sequences[i].limit = catalog->sequences[i].next;
	return sql_put_limits(catalog, 0);
}

int adoption_finish(struct catalog *catalog)
{
	return sql_script(catalog, "DROP TABLE adoption; DROP TABLE adoption_roots; DROP TABLE adoption_directories;"
	                           "DROP TABLE adoption_items; DROP TABLE adoption_links;"
	                           "DROP TABLE adoption_conflicts;");
}

int adoption_put_root(struct catalog *catalog, int disk, const struct adoption_root *root)
{
	return EXECUTE(catalog, "INSERT OR REPLACE INTO adoption_roots VALUES (?, ?, ?)", SQL_INT(disk),
	               SQL_INT(root->source_ino), SQL_INT(root->birth_ns));
}

int adoption_get_root(struct catalog *catalog, int disk, struct adoption_root *root)
{
	QUERY(query, catalog, "SELECT source_ino, birth_ns FROM adoption_roots WHERE disk = ?", SQL_INT(disk));
	int err = query_first(&query);
	if (err)
		return err;
	root->source_ino = query_int(&query);
	root->birth_ns = query_int(&query);
	return 0;
}

void adoption_directory_free(struct adoption_directory *directory)
{
	free(directory->path);
}

int adoption_add_directory(struct catalog *catalog, int disk, int64_t ino, const char *path)
{
	return EXECUTE(catalog, "INSERT INTO adoption_directories (disk, ino, path) VALUES (?, ?, ?)", SQL_INT(disk),
	               SQL_INT(ino), SQL_NAME(path));
}

static int read_directory(struct query *query, struct adoption_directory *directory)
{
	int err = query_first(query);
	if (err)
		return err;
	directory->id = query_int(query);
	directory->disk = (int)query_int(query);
	directory->ino = query_int(query);
	free(directory->path);
	directory->path = query_duplicate(query, NULL);
	return directory->path ? 0 : -ENOMEM;
}

int adoption_next_directory(struct catalog *catalog, struct adoption_directory *directory)
{
	QUERY(query, catalog, "SELECT * FROM adoption_directories WHERE id > ? ORDER BY id LIMIT 1",
	      SQL_INT(directory->id));
	return read_directory(&query, directory);
}

int adoption_previous_directory(struct catalog *catalog, struct adoption_directory *directory)
{
	QUERY(query, catalog, "SELECT * FROM adoption_directories WHERE id < ? ORDER BY id DESC LIMIT 1",
	      SQL_INT(directory->id ? directory->id : INT64_MAX));
	return read_directory(&query, directory);
}

int adoption_add_item(struct catalog *catalog, struct adoption_item *item)
{
	int err = EXECUTE(catalog, "INSERT INTO adoption_items VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
	                  SQL_INT(item->directory), SQL_NAME(item->name), SQL_INT(item->source_ino),
	                  SQL_INT(item->linked), SQL_INT(item->carrier), SQL_INT(item->inode.ino), SQL_INT(item->copy),
	                  SQL_INT(item->copy_disk), SQL_INT(item->has_acl));
	item->id = sqlite3_last_insert_rowid(catalog->db);
	return err;
}

int adoption_list_items(struct catalog *catalog, struct adoption_item *item, int (*visit)(void *context), void *context)
{
	QUERY(query, catalog,
	      "SELECT directory, id, name, source_ino, linked, carrier, copy, copy_disk, has_acl, " INODE_COLUMNS
	      " FROM adoption_items CROSS JOIN inodes USING (ino) WHERE id > ? ORDER BY id",
	      SQL_INT(item->id));
	int err = 0;
	while (!err && query_next(&query) && query_int(&query) == item->directory) {
		item->id = query_int(&query);
		query_string(&query, item->name, sizeof(item->name));
		item->source_ino = query_int(&query);
		item->linked = query_int(&query);
		item->carrier = query_int(&query);
		item->copy = query_int(&query);
		item->copy_disk = (int)query_int(&query);
		item->has_acl = query_int(&query);
		inodes_read_row(&query, &item->inode);
		err = visit(context);
	}
	return err ? err : query.err;
}

int adoption_retract_item(struct catalog *catalog, const struct adoption_item *item, int64_t parent)
{
	int err = EXECUTE(catalog,
	                  "DELETE FROM entries WHERE parent = ?1 AND name = coalesce((SELECT new_name FROM "
	                  "adoption_conflicts WHERE parent = ?1 AND name = ?2 AND item = ?3), ?2)",
	                  SQL_INT(parent), SQL_NAME(item->name), SQL_INT(item->id));
	if (!err)
		err = EXECUTE(catalog, "DELETE FROM adoption_conflicts WHERE parent = ? AND name = ? AND item = ?",
		              SQL_INT(parent), SQL_NAME(item->name), SQL_INT(item->id));
	if (!err)
		err = EXECUTE(catalog, "DELETE FROM adoption_items WHERE id = ?", SQL_INT(item->id));
	if (err)
		return err;

	if (item->inode.nlink > 1)
		return EXECUTE(catalog, "UPDATE inodes SET nlink = nlink - 1 WHERE ino = ?", SQL_INT(item->inode.ino));
	err = EXECUTE(catalog, "DELETE FROM copies WHERE vnode = ? AND ino = ?", SQL_INT(item->inode.vnode),
	              SQL_INT(item->inode.ino));
	return err ? err : inodes_remove(catalog, item->inode.ino);
}

int adoption_count(struct catalog *catalog, struct adoption_counts *counts)
{
	QUERY(query, catalog,
	      "SELECT count(*), sum(carrier), (SELECT count(*) FROM adoption_directories WHERE length(path)) "
	      "FROM adoption_items",
	      SQL_NONE);
	int err = query_first(&query);
	if (err)
		return err;
	counts->items = query_int(&query);
	counts->copies = query_int(&query);
	counts->directories = query_int(&query);
	return 0;
}

int adoption_list_copies(struct catalog *catalog, adoption_copy_visitor *visit, void *context)
{
	QUERY(query, catalog,
	      "SELECT copy, disk, parent, name, " INODE_COLUMNS " FROM "
	      "(SELECT vnode AS copy_vnode, ino AS copy_ino, id AS copy, disk FROM copies) "
	      "CROSS JOIN inodes ON inodes.ino = copy_ino CROSS JOIN entries ON entries.ino = copy_ino "
	      "WHERE copy_vnode >= (SELECT first_vnode FROM adoption) ORDER BY copy_vnode, copy_ino",
	      SQL_NONE);
	struct adoption_copy copy = {0};
	int err = 0;
	while (!err && query_next(&query)) {
		int64_t id = query_int(&query);
		if (id == copy.id) /* a further name */
			continue;
		copy.id = id;
		copy.disk = (int)query_int(&query);
		copy.parent = query_int(&query);
		query_string(&query, copy.name, sizeof(copy.name));
		inodes_read_row(&query, &copy.inode);
		err = visit(context, &copy);
	}
	return err ? err : query.err;
}

int adoption_add_link(struct catalog *catalog, dev_t device, const struct adoption_item *item, int64_t source_links)
{
	return EXECUTE(catalog, "INSERT INTO adoption_links VALUES (?, ?, ?, ?, ?)", SQL_INT(device),
	               SQL_INT(item->source_ino), SQL_INT(item->inode.ino), SQL_INT(item->id), SQL_INT(source_links));
}

int adoption_find_link(struct catalog *catalog, dev_t device, struct adoption_item *item)
{
	QUERY(query, catalog,
	      "SELECT link.ino, copy, copy_disk FROM adoption_links AS link CROSS JOIN adoption_items ON id = item "
	      "WHERE device = ? AND link.source_ino = ?",
	      SQL_INT(device), SQL_INT(item->source_ino));
	int err = query_first(&query);
	if (err)
		return err;
	item->inode.ino = query_int(&query);
	item->copy = query_int(&query);
	item->copy_disk = (int)query_int(&query);
	return 0;
}

int adoption_list_outside_links(struct catalog *catalog, adoption_link_visitor *visit, void *context)
{
	QUERY(query, catalog,
	      "SELECT disk, path, name FROM adoption_links AS link CROSS JOIN inodes ON inodes.ino = link.ino "
	      "CROSS JOIN adoption_items ON adoption_items.id = item "
	      "CROSS JOIN adoption_directories ON adoption_directories.id = directory "
	      "WHERE stored AND nlink < source_links",
	      SQL_NONE);
	while (query_next(&query)) {
		char name[NAME_MAX + 1];
		int disk = (int)query_int(&query);
		AUTO_FREE char *directory = query_duplicate(&query, NULL);
		if (!directory)
			return -ENOMEM;
		query_string(&query, name, sizeof(name));
		visit(context, disk, directory, name);
	}
	return query.err;
}

int adoption_try_entry(struct catalog *catalog, int64_t parent, const char *name, int64_t ino)
{
	int err = EXECUTE(catalog, "INSERT OR IGNORE INTO entries (parent, name, ino) VALUES (?, ?, ?)",
	                  SQL_INT(parent), SQL_NAME(name), SQL_INT(ino));
	return err || sqlite3_changes(catalog->db) ? err : -EEXIST;
}

int adoption_count_link(struct catalog *catalog, int64_t ino)
{
	return EXECUTE(catalog, "UPDATE inodes SET nlink = nlink + 1 WHERE ino = ?", SQL_INT(ino));
}

int adoption_add_vnode(struct catalog *catalog, uint32_t slot, int disk, int64_t *id)
{
	int err = EXECUTE(catalog, "INSERT INTO vnodes (slot, disk, sealed) VALUES (?, ?, 1)", SQL_INT(slot),
	                  SQL_INT(disk));
	*id = sqlite3_last_insert_rowid(catalog->db);
	return err;
}

int adoption_add_conflict(struct catalog *catalog, const struct adoption_conflict *conflict)
{
	return EXECUTE(catalog, "INSERT INTO adoption_conflicts VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL)",
	               SQL_INT(conflict->disk), SQL_INT(conflict->parent), SQL_INT(conflict->ino),
	               SQL_INT(conflict->item), SQL_INT(conflict->is_directory), SQL_NAME(conflict->name));
}

int adoption_next_conflict(struct catalog *catalog, struct adoption_conflict *conflict)
{
	QUERY(query, catalog, "SELECT * FROM adoption_conflicts WHERE id > ? ORDER BY id LIMIT 1",
	      SQL_INT(conflict->id));
	int err = query_first(&query);
	if (err)
		return err;
	conflict->id = query_int(&query);
	conflict->disk = (int)query_int(&query);
	conflict->parent = query_int(&query);
	conflict->ino = query_int(&query);
	conflict->item = query_int(&query);
	conflict->is_directory = query_int(&query);
	query_string(&query, conflict->name, sizeof(conflict->name));
	query_string(&query, conflict->new_name, sizeof(conflict->new_name));
	return 0;
}

int adoption_put_conflict(struct catalog *catalog, const struct adoption_conflict *conflict)
{
	return EXECUTE(catalog, "UPDATE adoption_conflicts SET new_name = ? WHERE id = ?", SQL_NAME(conflict->new_name),
	               SQL_INT(conflict->id));
}

int adoption_find_directory(struct catalog *catalog, int64_t parent, const char *name, int64_t *ino)
{
	return query_number(
		SQL_START(catalog,
	                  "SELECT ino FROM entries JOIN inodes USING (ino) "
	                  "WHERE parent = ?1 AND name = ?2 AND mode & ?3 = ?4 UNION ALL "
	                  "SELECT ino FROM adoption_conflicts WHERE parent = ?1 AND name = ?2 AND is_directory",
	                  SQL_INT(parent), SQL_NAME(name), SQL_INT(S_IFMT), SQL_INT(S_IFDIR)),
		ino);
}

int adoption_summarize(struct catalog *catalog, struct adoption_summary *summary)
{
	QUERY(query, catalog,
	      "SELECT sum(type = ?2), total(iif(type = ?2, size, 0)), sum(type = ?3) - 1, sum(type NOT IN (?2, ?3)) "
	      "FROM (SELECT mode & ?1 AS type, size FROM inodes WHERE nlink)",
	      SQL_INT(S_IFMT), SQL_INT(S_IFREG), SQL_INT(S_IFDIR));
	int err = query_first(&query);
	if (err)
		return err;
	summary->files = query_int(&query);
	summary->size_bytes = query_int(&query);
	summary->directories = query_int(&query);
	summary->others = query_int(&query);
	return 0;
}
