bwtfs(1)

# NAME

bwtfs - a writable directory that is as small as a solid archive

# SYNOPSIS

*bwtfs* _COMMAND_ [_OPTION_...] [_OPERAND_...]

# DESCRIPTION

bwtfs is a FUSE filesystem. Ordinary programs read and write a mounted directory,
and the bytes live in a _store_: a directory of chunks, compressed with the
Burrows-Wheeler transform, and an index. Small files share chunks, and
duplicates are stored once. A new version of a file is stored as its differences
from an old one. A _snapshot_ keeps the whole tree as it was at one instant.

Only *mount* and *unmount* need FUSE. A _TARGET_ is a store, or the directory
where one is mounted. If the store is mounted, the command has the mount's
background process, the _daemon_, do the work. Only root and the user who
mounted it may ask for a change.

*ls*, *du*, *cat*, *inspect* and *extract* read the store's own files with your
rights, also while it is mounted. In place of _STORE_ they take its mount point
or its segments directory too.

Options may stand before or after operands, until *--*. A _SIZE_ is written as
1048576, 1024k, 1M, 1m or 1MiB; every unit is a power of 1024. A _LEVEL_ is
*fast*, *default* or *max*. A _PATH_ in a store starts at its root, with or
without a slash.

In names that are printed, control characters and invalid UTF-8 appear as \\n,
\\t or \\xHH, and a backslash is doubled. Progress is shown only if standard
error is a terminal.

Every command takes:

*--help*
	Describe the command, with an example.

*--version*
	Print the version.

# COMMANDS

## mount STORE DIR

Mount _STORE_ at _DIR_, creating the store if it is missing or empty. Returns
once _DIR_ is usable. The daemon then runs in the background and logs to syslog.

*-f*, *--foreground*
	Stay in the foreground and log to standard error.

*-o*, *--options* _LIST_
	*SETTINGS* and *MOUNT OPTIONS*, separated by commas. May be repeated.

## unmount DIR

Unmount, and return once everything is packed and durable and the daemon is
gone. Also clears a mount point that a killed daemon has left stale. The store's
path may be given in place of _DIR_.

*-z*, *--lazy*
	If the mount is busy, detach it and return. The daemon ends when the last
	file is closed.

## info TARGET

Show the sizes, ratio, savings and settings of a store, and when it was last
scrubbed. A mount adds its cache and activity.

*--json*
	Print JSON.

## sync TARGET

Return once all that was written before is compressed and safe on disk, and is
in the segments directory if the store has one.

## set PATH [OPTION=VALUE...]

Give a file or a directory in a mount its own *level*, *chunk_size* or
*patches*; see *SETTINGS*. The value *unset* leaves a setting to the mount
again. A directory passes its settings on to all that is in it or is made there
later, but not to what has been given other ones. *compact* applies them to data
that is already stored. Only root and a file's owner may change its settings.

A file that is often overwritten at random, and has no chunk size of its own,
gets small chunks, the level *fast* and no patches by itself.

Without an _OPTION_, show the settings in force and where each
comes from.

*--override*
	Also replace other settings that files and directories below _PATH_ have.

*--store* _STORE_
	_PATH_ is in this store, which is not mounted.

*--json*
	Print JSON.

## snapshot create TARGET [NAME]

Keep the whole tree as it is at this instant, while programs go on writing. The
snapshot is safe on disk when the command returns. Without _NAME_, it is named
after the time. A mount shows it as the read-only directory
*.bwtfs/snapshots/*_NAME_.

*--json*
	Print JSON.

## snapshot list TARGET

List the snapshots, oldest first, each with its time, its number of files,
their total length, and the space that deleting it alone would free.

*--names*
	Print only the names, which is quicker.

*--json*
	Print JSON.

## snapshot delete TARGET NAME...

Delete snapshots. If any _NAME_ is unknown, nothing is deleted. This works on a
full disk, and the space comes back by itself.

## snapshot diff TARGET OLD [NEW]

List what was added, removed, changed and renamed between the snapshots _OLD_
and _NEW_, or between _OLD_ and the tree as it is now.

*--json*
	Print JSON.

## snapshot restore STORE NAME

Put the whole tree back as it was in a snapshot. The tree that is replaced is
first kept as a new snapshot. The store must not be mounted.

*--json*
	Print JSON.

## snapshot prune TARGET

Delete the snapshots that no rule keeps, and say which rules keep the others.
Periods are in local time, and those without a snapshot do not count. A rule
that finds fewer than _N_ snapshots also keeps the oldest one. _N_ may be
*unlimited*. Without a rule that keeps something, the command refuses.

*--keep-last* _N_
	Keep the newest _N_ snapshots.

*--keep-hourly* _N_
	Keep the newest snapshot of each of the last _N_ hours.

*--keep-daily* _N_
	The same for days.

*--keep-weekly* _N_
	The same for weeks, which start on Monday.

*--keep-monthly* _N_
	The same for months.

*--keep-yearly* _N_
	The same for years.

*-n*, *--dry-run*
	Say what would be deleted, and delete nothing.

*--json*
	Print JSON.

## scrub TARGET

Read all of the store from the disk, check it, and heal damage from the parity.
A mount stays in use, and does the work at low priority. After an interruption,
the next scrub goes on where this one stopped. The systemd timer
*bwtfs-scrub@*_PATH_*.timer* runs it once a month; write _PATH_ as
*systemd-escape --path* prints it.

*--json*
	Print JSON.

## fsck STORE

Verify every checksum, the index and every chunk's decoded content, and name
each affected path and range. Without *--repair* it writes nothing.

*--repair*
	Keep all that can be kept, and say what was lost. A lost index is rebuilt
	from its copy. A file that has lost bytes becomes _NAME_.damaged, with zeros
	in their place, and what has no name goes to /lost+found. All that a repair
	replaces is kept in the store's evidence directory.

*--segments* _DIR_
	Where the segments are. If _STORE_ is missing or empty, *--repair* rebuilds
	it from _DIR_ alone; the original may then only be read.

*--threads* _N_
	Threads that decode (default: one for each core).

*--json*
	Print JSON.

## compact TARGET

Reclaim dead space and merge fragments, in a store or a live mount. Old data also
takes on the settings that *set* has given its files. It can be interrupted, and
keeps what is done.

*--level* _LEVEL_
	Recompress everything. The level for new data stays as it is.

## ls STORE [PATH...]

List directories or files in a store.

*-l*, *--long*
	Show mode, links, owner, group, size, stored size, time and the target of a
	symlink.

*-R*, *--recursive*
	List everything below, by its whole path.

*-d*, *--directory*
	List a directory itself, not its entries.

*-a*, *--all*
	No effect: names that start with a dot are always listed.

*-h*, *--human-readable*
	Show sizes in KiB, MiB and so on.

*--sort* _KEY_
	*name* (the default), *size*, *time*, or *none* for packing order.

*--snapshot* _NAME_
	Read this snapshot, not the tree as it is now.

*--json*
	Print JSON.

## du STORE [PATH...]

Show the original size, stored size and ratio of each directory. A chunk's
stored bytes are divided by length among the files that use it. Hard links count
once. The index and dead space are not included.

*-a*, *--all*
	Show files as well.

*-s*, *--summarize*
	Show only the total of each _PATH_.

*-d*, *--max-depth* _N_
	Show nothing more than _N_ levels below _PATH_.

*--sort* _KEY_
	*size*, *stored*, *ratio* or *files*, largest first; *name*; or *none* (the
	default), which puts a directory after its contents.

*-r*, *--reverse*
	Reverse the order.

*-b*, *--bytes*
	Show sizes in bytes.

*-h*, *--human-readable*
	Show sizes in KiB, MiB and so on (the default).

*--snapshot* _NAME_
	Read this snapshot, not the tree as it is now.

*--json*
	Print JSON.

## cat STORE PATH...

Write files to standard output. Symlinks are followed while they stay inside the
store. A file's output stops before any damage.

*--offset* _SIZE_
	Start this far into each file.

*--length* _SIZE_
	Write at most this much of each file.

*--snapshot* _NAME_
	Read this snapshot, not the tree as it is now.

## inspect STORE [PATH]

Show a store's segments, recipes, chunk ratios and dead space; or a file's
extents, its patches with their bases, and its chunks.

*--chunk* _ID_
	Show a chunk's header, the size after each stage, and the files that share
	it. For a chunk that is not compressed, also show why.

*--snapshot* _NAME_
	Read this snapshot, not the tree as it is now.

*--json*
	Print JSON.

## import TARGET SRC

Copy the contents of the directory _SRC_ into the root of a new or existing
store, with modes, owners, times, links, extended attributes and holes. _SRC_ is
not changed, and must not contain the store. Directories are merged. A file that
the store already has with the same content is not stored again, so the same
command resumes an interrupted import.

*-o*, *--options* _LIST_
	*SETTINGS*, separated by commas. May be repeated.

*--level* _LEVEL_
	Short for *-o level=*_LEVEL_.

*--chunk-size* _SIZE_
	Short for *-o chunk_size=*_SIZE_.

*--threads* _N_
	Short for *-o threads=*_N_.

*--overwrite*
	Replace files that differ in the store.

*--mirror*
	Make the store equal to _SRC_: replace what differs, and remove what _SRC_
	lacks. A file whose size and modification time agree is not read. Nothing
	is removed from a directory that could not be read in _SRC_.

*--checksum*
	With *--mirror*, compare the contents of files even if their sizes and
	times agree.

*--exclude* _PATTERN_
	Neither copy nor remove what matches. The shell's wildcards apply to the
	last names of a path, or to the whole path below _SRC_ if _PATTERN_ starts
	with a slash. \*\* stands for any number of directories, and a slash at the
	end matches only directories. May be repeated.

*--delete-excluded*
	With *--mirror*, remove what is excluded from the store.

*--snapshot* _NAME_
	Take a snapshot at the end, unless the import was interrupted or the disk is
	full.

*-n*, *--dry-run*
	List what would be added, changed and removed, and change nothing.

## extract STORE DEST [PATH...]

Copy everything, or each _PATH_, to _DEST_/_PATH_, making _DEST_ if needed.
Nothing outside _DEST_ is written, and no symlink under it is followed. Whatever
cannot be restored is named, and the rest is restored all the same.

*--overwrite*
	Replace files that exist, and set the attributes of directories that exist.
	A directory with entries is never replaced.

*--keep-damaged*
	Restore damaged files too, with zeros for what is lost. They never replace
	an existing file.

*--no-owners*
	Do not restore owners, nor setuid and setgid on files.

*--no-xattrs*
	Do not restore extended attributes and ACLs.

*--snapshot* _NAME_
	Read this snapshot, not the tree as it is now.

## analyze PATH...

Estimate from samples how large a store of these files would be at each level,
and how fast it would write and read. Takes duplicates and patches into account.
Needs no store, and writes nothing.

*--chunk-size* _SIZE_
	Estimate for chunks of 64K to 16M (default 1M).

*--sample* _SIZE_
	How much to sample (default 32M, or 8 chunks if that is more).

*--scan* _SIZE_
	How much to search for duplicates and versions (default 512M, or the
	sample's size if that is more).

*--threads* _N_
	Threads that compress (default: one for each core).

*--json*
	Print JSON.

## compress [FILE]

Compress _FILE_ or standard input to standard output.

*-l*, *--level* _LEVEL_
	How hard to compress.

*-r*, *--recipe* _LIST_
	Stages in place of a level; see *transform*.

*--chunk-size* _SIZE_
	64K to 16M (default 1M).

*-T*, *--threads* _N_
	Threads that compress (default: one for each core).

## decompress [FILE]

Decompress _FILE_ or standard input to standard output. Each chunk is verified
before it is written.

*-T*, *--threads* _N_
	Threads that decompress (default: one for each core).

## transform LIST [FILE]

Run up to 8 stages of the codec, such as *bwt,mtf,huffman*, from _FILE_ or
standard input to standard output. *bwtfs transform --help* lists the stages.

*-d*, *--decode*
	Undo the stages, the last one first.

## explain TEXT

Show the rotations of a short text, the sorted matrix, how the inverse finds the
text again, and the move-to-front ranks.

# SETTINGS

For *mount* and *import*. They apply to new data; chunks of any settings live
side by side.

*level=*_LEVEL_
	How hard new data is compressed.

*recipe=*_LIST_
	Stages in place of a level.

*chunk_size=*_SIZE_
	64K to 16M (default 1M). Larger chunks pack tighter, and a cold read decodes
	a whole one.

*patches=*on|off
	Store data that resembles stored data as its differences from that (default
	on).

*parity=*_N_%
	Extra data from which damage is healed, as a share of what is stored: 0 to
	50% (default 1%).

*verify=*on|off
	Decode each new chunk and compare it with the original before that is let
	go (default on).

*cache_size=*_SIZE_
	Memory for decoded chunks.

*backlog_size=*_SIZE_
	Data not yet packed at which writers wait.

*threads=*_N_
	Threads that pack (default: one for each core).

*segments=*_DIR_
	Where sealed segments go (default: inside the store). Recorded when the
	store is created.

*grace=*_TIME_
	How long a file that the store no longer needs stays in the segments
	directory, so that readers on other machines can finish with it. _TIME_ is
	written as 90s, 15m, 12h or 2d (default 1h).

# MOUNT OPTIONS

*ro*
	Change nothing in the store. Works on read-only media. _STORE_ may then also
	be a segments directory, which is shown as it was last published.

*snapshot=*_NAME_
	Show that snapshot in place of the present files. The mount is read-only.

*relatime*
	Let reading move access times, as other filesystems do. With *strictatime*,
	every read does. The default is *noatime*.

*check_opens*
	Refuse to open a file for writing if *chattr*(1) or a snapshot protects it.
	Otherwise the open succeeds and the write fails.

*allow_other*
	Let other users in, as the files' permissions allow.

*allow_root*
	Let root in as well.

*auto_unmount*
	Clear the mount point if the daemon is killed.

*debug*
	Stay in the foreground and print every request.

*suid*, *dev*, *noexec*, *sync*, *dirsync* and the like are as in *mount*(8).
For *mount*(8) and *fstab*(5) the type is *fuse.bwtfs*.

# EXIT STATUS

0 on success, 1 on any failure, 2 for wrong usage, and 8 when memory runs out. A
command that is interrupted tidies up and then dies of the signal; a second
signal ends it at once.

*fsck* and *scrub* follow *fsck*(8), and add up: 0 clean, 1 repaired, 4 damage
left, 8 cannot run, 16 wrong usage, 32 cancelled.

# EXAMPLES

Turn a directory into a store, and use it:

```
bwtfs analyze project
bwtfs import store project
mkdir mnt && bwtfs mount store mnt
bwtfs unmount mnt
```

Back up a directory, thin out the old backups, and get a file back:

```
bwtfs import --mirror --snapshot "$(date +%F)" backup project
bwtfs snapshot prune backup --keep-daily 7 --keep-monthly 12
bwtfs extract --snapshot 2026-12-01 backup old src/main.c
```

Find what takes the space:

```
bwtfs du --sort stored --max-depth 2 store
```

# SEE ALSO

*mount.bwtfs*(8), *mount*(8), *fusermount3*(1), *fsck*(8), *fstab*(5)

The pages in the project's _docs_ directory describe backups, the JSON fields,
what survives a crash, and the stored format.
