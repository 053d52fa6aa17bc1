#include "fs/catalog/hints.h"

#include "base/array.h"
#include "fs/catalog/sql.h"

int hints_clear_heat(struct catalog *catalog)
{
	return EXECUTE(catalog, "DELETE FROM heat", SQL_NONE);
}

int hints_add_heat(struct catalog *catalog, int64_t ino, double heat)
{
	return EXECUTE(catalog, "INSERT INTO heat SELECT ino, ? FROM inodes WHERE ino = ?", SQL_REAL(heat),
	               SQL_INT(ino));
}

int hints_each_heat(struct catalog *catalog, void (*visit)(void *context, int64_t ino, double heat), void *context)
{
	QUERY(query, catalog, "SELECT ino, heat FROM heat", SQL_NONE);
	while (query_next(&query)) {
		int64_t ino = query_int(&query);
		visit(context, ino, query_real(&query));
	}
	return query.err;
}

int hints_set_pin(struct catalog *catalog, int64_t ino, bool pinned)
{
	int err = pinned ? EXECUTE(catalog, "INSERT OR IGNORE INTO pins VALUES (?)", SQL_INT(ino))
	                 : EXECUTE(catalog, "DELETE FROM pins WHERE ino = ?", SQL_INT(ino));
	return err || sqlite3_changes(catalog->db) ? err : -EALREADY;
}

int hints_any_pin(struct catalog *catalog, bool *found)
{
	QUERY(query, catalog, "SELECT 1 FROM pins LIMIT 1", SQL_NONE);
	*found = query_next(&query);
	return query.err;
}

int hints_is_pinned(struct catalog *catalog, int64_t ino, bool *pinned)
{
	int err = hints_any_pin(catalog, pinned);
	if (err || !*pinned)
		return err;
	QUERY(query, catalog,
	      "WITH RECURSIVE above (ino) AS (VALUES (?) UNION SELECT parent FROM entries JOIN above USING (ino)) "
	      "SELECT 1 FROM above JOIN pins USING (ino) LIMIT 1",
	      SQL_INT(ino));
	*pinned = query_next(&query);
	return query.err;
}

int hints_list_below(struct catalog *catalog, int64_t ino, int depth, int64_t limit, int preferred,
                     struct nearby_file **files, size_t *count)
{
	QUERY(query, catalog,
	      "WITH RECURSIVE below (ino, depth) AS (VALUES (?1, 0) UNION ALL SELECT entries.ino, depth + 1 FROM below "
	      "JOIN entries ON parent = below.ino WHERE depth < ?2 LIMIT ?3 + 1) "
	      "SELECT below.ino, bytes, CASE WHEN stored THEN (SELECT iif(max(disk = ?4), ?4, min(disk)) FROM copies "
	      "WHERE vnode = inodes.vnode AND ino = inodes.ino AND state = 0) END FROM below CROSS JOIN inodes USING (ino)",
	      SQL_INT(ino), SQL_INT(depth), SQL_INT(limit), SQL_INT(preferred));
	for (int64_t seen = 0; query_next(&query); seen++) {
		struct nearby_file file;
		file.ino = query_int(&query);
		file.bytes = query_int(&query);
		file.disk = (int)query_int(&query);
		if (seen == limit)
			return -E2BIG;
		if (file.disk && ARRAY_APPEND(*files, *count, file))
			return -ENOMEM;
	}
	return query.err;
}
