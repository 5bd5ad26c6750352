/* bwtfs info: the figures and settings of a store or a live mount. */
#include "fs/mount/control.h"
#include "tools/cli/exit.h"
#include "tools/cli/json.h"
#include "tools/cli/open.h"
#include "tools/cli/output.h"
#include "tools/cli/report.h"
#include "tools/cli/target.h"
#include "tools/cli/units.h"
#include "tools/commands.h"

#include <stdio.h>

#define LABEL "%-14s"
#define LITTLE_ROOM ((uint64_t)4 << 20)
#define LITTLE_ROOM_PARTS 20 /* of the store and the free space together */

struct facts {
    const struct mount_entry *mount;
    bool mounted;
    pid_t pid;
    struct store_info info;
    struct statvfs space; /* zeros if it is unknown */
    char uuid[sizeof "00000000-0000-0000-0000-000000000000"];
    char recipe[BWC_RECIPE_TEXT_MAX]; /* empty for a level */
};

static void spell_out(struct facts *facts)
{
    char *out = facts->uuid;

    for (size_t i = 0; i < STORE_UUID_SIZE; i++) {
        if (i == 4 || i == 6 || i == 8 || i == 10)
            *out++ = '-';
        out += snprintf(out, sizeof "00", "%02x", facts->info.uuid[i]);
    }
    if (facts->info.recipe.level == BWC_LEVEL_CUSTOM)
        bwc_recipe_format(&facts->info.recipe, facts->recipe);
}

static json_t *describe_mount(const struct facts *facts)
{
    const struct store_info *info = &facts->info;
    json_t *mount = jout_object();

    jout_set_text(mount, "path", facts->mount->dir);
    jout_set(mount, "pid", json_integer(facts->pid));
    jout_set(mount, "read_only", json_boolean(facts->mount->read_only));
    jout_set(mount, "verify", json_boolean(info->verify));
    jout_set(mount, "failed", json_boolean(info->failed));
    JOUT_SET_COUNTS(
        mount, {"threads", info->threads}, {"backlog_size", info->backlog_size},
        {"cache_size", info->cache_size}, {"cache_bytes", info->cache_bytes},
        {"cache_hits", info->cache_hits}, {"cache_misses", info->cache_misses},
        {"chunks_decoded", info->chunks_decoded}, {"chunks_prefetched", info->chunks_prefetched},
        {"chunks_encoded", info->chunks_encoded}, {"duplicate_bytes", info->duplicate_bytes},
        {"commits", info->commits}, {"verify_failures", info->verify_failures},
        {"healed_files", info->healed_files}, {"remote_reads", info->remote_reads},
        {"remote_read_bytes", info->remote_read_bytes}, {"remote_writes", info->remote_writes},
        {"remote_written_bytes", info->remote_written_bytes},
        {"foreign_files", info->foreign_files});
    return mount;
}

static void print_json(const struct facts *facts)
{
    const struct store_info *info = &facts->info;
    json_t *document = jout_object();

    jout_set_text(document, "store", facts->mount->store);
    jout_set_text(document, "uuid", facts->uuid);
    jout_set_count(document, "format", info->format);
    jout_set(document, "clean", facts->mounted ? json_null() : json_boolean(info->clean));
    jout_set_text(document, "level", bwc_level_name(info->recipe.level));
    jout_set_text(document, "recipe", *facts->recipe ? facts->recipe : NULL);
    jout_set_text(document, "segments_dir", *info->segments_dir ? info->segments_dir : NULL);
    JOUT_SET_COUNTS(
        document, {"chunk_size", info->chunk_size}, {"inodes", info->inodes},
        {"files", info->files}, {"directories", info->directories},
        {"content_bytes", info->content_bytes}, {"disk_bytes", info->disk_bytes},
        {"segment_bytes", info->segment_bytes}, {"index_bytes", info->index_bytes},
        {"catalog_bytes", info->catalog_bytes}, {"backlog_bytes", info->backlog_bytes},
        {"dead_bytes", info->dead_bytes}, {"segments", info->segments}, {"chunks", info->chunks},
        {"parity", info->parity}, {"parity_bytes", info->parity_bytes}, {"pieces", info->pieces},
        {"patched_pieces", info->patched_pieces}, {"snapshots", info->snapshots},
        {"saved_by_duplicates", info->shared_bytes}, {"saved_by_patches", info->patched_bytes});
    jout_set(document, "patches", json_boolean(info->patches));
    jout_set(document, "disk_full", json_boolean(info->disk_full));
    jout_set(document, "last_scrub",
             info->scrubbed_at ? json_integer(info->scrubbed_at) : json_null());
    jout_set_ratio(document, "ratio", info->content_bytes, info->disk_bytes);
    jout_set(document, "mount", facts->mounted ? describe_mount(facts) : json_null());
    jout_print(document);
}

static void print_path(const char *label, const char *path)
{
    output(LABEL, label);
    output_name(path);
    output("\n");
}

static const char *state_of(const struct facts *facts)
{
    if (!facts->mounted)
        return facts->info.clean ? "closed cleanly"
                                 : "not closed cleanly; the next mount tidies up";
    if (facts->info.failed)
        return "mounted, but read-only after a failure; see the system log";
    return facts->mount->read_only ? "mounted read-only" : "mounted";
}

static void print_activity(const struct facts *facts)
{
    const struct store_info *info = &facts->info;

    output("\n");
    print_path("Mount point:", facts->mount->dir);
    output(LABEL "process %d, packing on %s\n", "Daemon:", facts->pid,
           format_items(info->threads, "thread", "threads").text);
    output(LABEL "%s of %s; %s, %s\n", "Cache:", format_size(info->cache_bytes).text,
           format_size(info->cache_size).text, format_items(info->cache_hits, "hit", "hits").text,
           format_items(info->cache_misses, "miss", "misses").text);
    output(LABEL "%s, %s of them ahead of time\n",
           "Decoded:", format_items(info->chunks_decoded, "chunk", "chunks").text,
           format_count(info->chunks_prefetched).text);
    output(LABEL "%s; %s of duplicates not stored again\n",
           "Encoded:", format_items(info->chunks_encoded, "chunk", "chunks").text,
           format_size(info->duplicate_bytes).text);
    output(LABEL "%s\n", "Commits:", format_count(info->commits).text);
    output(LABEL "%s of the store had damage that parity made good\n",
           "Healed:", format_items(info->healed_files, "file", "files").text);
    if (info->verify_failures)
        output(LABEL "%s did not decode correctly and went in uncompressed; test the memory\n",
               "Verify:", format_items(info->verify_failures, "chunk", "chunks").text);
    if (*info->segments_dir || info->remote_reads)
        output(LABEL "%s of %s in all, %s of %s\n",
               "Requests:", format_items(info->remote_reads, "read", "reads").text,
               format_size(info->remote_read_bytes).text,
               format_items(info->remote_writes, "write", "writes").text,
               format_size(info->remote_written_bytes).text);
}

/* A writer that was refused has usually taken back what did not fit, and so left a little room. */
static void print_warnings(const struct facts *facts)
{
    const struct store_info *info = &facts->info;
    const struct statvfs *space = &facts->space;
    uint64_t room = space->f_bavail * space->f_frsize;
    bool nearly_full =
        room > 0 && (room < LITTLE_ROOM || space->f_bavail < space->f_blocks / LITTLE_ROOM_PARTS);

    if (info->foreign_files)
        output("\nThe segments directory has %s that this store did not write, and leaves alone.\n",
               format_items(info->foreign_files, "file", "files").text);
    if (info->disk_full)
        output("\nThe disk is full.\n");
    else if (nearly_full)
        output("\nThe disk is nearly full: it has room for %s more.\n", format_size(room).text);
    if ((info->disk_full || nearly_full) && info->snapshots)
        output("Space is held by %s: deleting a file frees nothing while a snapshot has it.\n"
               "'bwtfs snapshot list' shows what deleting each snapshot would free.\n",
               format_items(info->snapshots, "snapshot", "snapshots").text);
}

static void print_text(const struct facts *facts)
{
    const struct store_info *info = &facts->info;

    print_path("Store:", facts->mount->store);
    if (*info->segments_dir)
        print_path("Segments in:", info->segments_dir);
    output(LABEL "%s, format %u\n", "UUID:", facts->uuid, info->format);
    output(LABEL "%s\n", "State:", state_of(facts));
    output(LABEL "%s=%s, chunks of %s, patches=%s, parity=%u%%%s\n",
           "Settings:", *facts->recipe ? "recipe" : "level",
           *facts->recipe ? facts->recipe : bwc_level_name(info->recipe.level),
           format_size(info->chunk_size).text, info->patches ? "on" : "off", info->parity,
           facts->mounted && !info->verify ? ", verify=off" : "");
    output(LABEL "%s\n\n",
           "Last scrub:", info->scrubbed_at ? format_time(info->scrubbed_at, false).text : "never");
    output(LABEL "%s in %s and %s\n", "Contents:", format_size(info->content_bytes).text,
           format_items(info->files, "file", "files").text,
           format_items(info->directories, "directory", "directories").text);
    output(LABEL "%s\n", "Snapshots:", format_count(info->snapshots).text);
    output(LABEL "%s by duplicates and %s by patches, before compression\n",
           "Saved:", format_size(info->shared_bytes).text, format_size(info->patched_bytes).text);
    output(LABEL "%s\n", "On disk:", format_size(info->disk_bytes).text);
    output(LABEL "%s: %s in %s\n", "  Data:", format_size(info->segment_bytes).text,
           format_items(info->chunks, "chunk", "chunks").text,
           format_items(info->segments, "segment", "segments").text);
    output(LABEL "%s\n", "  Parity:", format_size(info->parity_bytes).text);
    output(LABEL "%s, and %s for its recovery copy\n",
           "  Index:", format_size(info->index_bytes).text, format_size(info->catalog_bytes).text);
    output(LABEL "%s\n", "Ratio:", format_ratio(info->content_bytes, info->disk_bytes).text);
    output(LABEL "%s\n", "Dead space:", format_size(info->dead_bytes).text);
    output(LABEL "%s not yet packed", "Backlog:", format_size(info->backlog_bytes).text);
    if (facts->mounted)
        output("; writers wait at %s", format_size(info->backlog_size).text);
    output("\n");
    if (facts->mounted)
        print_activity(facts);
    print_warnings(facts);
}

static int run(const struct args *args)
{
    const char *path = args->operands[0];
    struct store_options options;
    struct target target;

    open_default_options(&options);
    options.read_only = true;
    if (!target_open(&target, path, &options))
        return STATUS_FAILED;

    struct facts facts = {.mount = &target.mount, .mounted = !target.store};
    int result = target.store ? store_info(target.store, &facts.info)
                              : control_info(target.mount.dir, &facts.info, &facts.pid);
    int status = result < 0 ? report_failure(path, result) : STATUS_OK;

    if (result == 0) {
        if (target.store ? store_statfs(target.store, &facts.space)
                         : statvfs(target.mount.dir, &facts.space))
            facts.space = (struct statvfs){0};
        spell_out(&facts);
        if (args_flag(args, "json"))
            print_json(&facts);
        else
            print_text(&facts);
    }
    return target_close(&target, path, status);
}

const struct command cmd_info = {
    .name = "info",
    .usage = "TARGET",
    .summary = "Show the sizes and settings of a store or a mount",
    .details = "TARGET is a store or a mount point. If the store is mounted, its daemon answers,\n"
               "and adds its cache and activity.",
    .example = "bwtfs info store\nbwtfs info --json mnt",
    .options = (const struct command_option[]){JSON_OPTION, {0}},
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
