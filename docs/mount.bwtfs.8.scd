mount.bwtfs(8)

# NAME

mount.bwtfs, mount.fuse.bwtfs - mount a bwtfs store through mount(8) or fstab

# SYNOPSIS

*mount -t fuse.bwtfs* _STORE_ _DIR_ [*-o* _LIST_]

*mount.fuse.bwtfs* _STORE_ _DIR_ [*-sfnv*] [*-N* _NAMESPACE_] [*-t* _TYPE_] [*-o* _LIST_]

# DESCRIPTION

*mount*(8) runs this helper for the types *fuse.bwtfs* and *bwtfs*. Write the
first: it is the type that the kernel reports, so *mount -a* knows that the line
is already mounted.

Like *bwtfs mount*, the helper creates _STORE_ if it is missing or empty, and
returns once _DIR_ is usable. The daemon then runs in the background and logs to
syslog. Unlike *bwtfs mount*, it gives root's mounts *suid* and *dev* by
default, as *mount*(8) does for any filesystem.

*umount*(8) waits until the daemon has closed the store; see
*umount.fuse.bwtfs*(8).

# OPTIONS

*-o* _LIST_
	The settings and mount options of *bwtfs*(1), separated by commas. Options
	meant for *mount*(8) or systemd, such as *defaults*, *nofail*, *noauto*,
	*user*, *\_netdev* and *x-systemd.\**, are accepted.

*-s*
	Ignore unknown options. A bad value of a known option is still refused.

*-f*
	Check the options and paths, but do not mount. This is not the *-f* of
	*bwtfs mount*.

*-N* _NAMESPACE_
	Mount in another mount namespace, given as its file or as the number of a
	process in it. _STORE_ and _DIR_ are looked up there.

*-n*, *-v*, *-t* _TYPE_
	Accepted from *mount*(8), without effect.

# EXIT STATUS

0 on success, 1 for wrong usage, and 32 if the mount failed.

# EXAMPLES

A line of _/etc/fstab_ for a store that all users may enter:

```
/srv/store /srv/archive fuse.bwtfs allow_other,nofail 0 0
```

If the store lies on another filesystem than the root, add
*x-systemd.requires-mounts-for=/srv/store*. Otherwise a new, empty store could
be created before that filesystem is mounted.

A line that its owner mounts with *mount /home/ann/notes*:

```
/home/ann/.notes /home/ann/notes fuse.bwtfs noauto,user 0 0
```

# SEE ALSO

*bwtfs*(1), *umount.fuse.bwtfs*(8), *mount*(8), *fstab*(5), *systemd.mount*(5)
