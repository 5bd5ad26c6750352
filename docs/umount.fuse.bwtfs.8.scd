umount.fuse.bwtfs(8)

# NAME

umount.fuse.bwtfs - unmount a bwtfs store through umount(8), and wait for it

# SYNOPSIS

*umount* _DIR_

*umount.fuse.bwtfs* _DIR_ [*-flnrv*] [*-N* _NAMESPACE_] [*-t* _TYPE_]

# DESCRIPTION

*umount*(8), and so systemd, runs this helper for a mount of the type
*fuse.bwtfs*. It unmounts _DIR_, and returns once the daemon has compressed all
that was written, made it durable and exited. The disk that holds the store can
then be unmounted too.

If the filesystem is still mounted elsewhere, through a bind mount or in a
container, the daemon goes on serving it. The helper then returns once all that
was written is durable. It also clears a mount point whose daemon was killed.

# OPTIONS

*-l*
	Detach the mount even if it is busy, and return at once. The daemon closes
	the store and exits when the last open file is closed.

*-f*
	Cut the connection to the daemon, so that every call on the mount fails,
	then unmount and return at once. This frees programs from a daemon that
	hangs. Changes to memory mappings that were not yet written back are lost.
	Only for root.

*-r*
	If the mount is busy, remount it read-only. Only for root.

*-v*
	Say that _DIR_ is unmounted.

*-N* _NAMESPACE_
	Work in another mount namespace, given as its file or as the number of a
	process in it.

*-n*, *-t* _TYPE_
	Accepted from *umount*(8), without effect.

# EXIT STATUS

0 on success, and 1 for wrong usage. 32 if _DIR_ could not be unmounted, or if
it is unmounted but the daemon failed to close the store; the message says which.

# NOTES

*umount*(8) runs helpers with the rights of the user who called it. So an
ordinary user can unmount only a mount of their own, even where _/etc/fstab_
says *users*.

When root gives *umount* the absolute path of another user's mount, and that
mount does not let root in, *umount* does not find this helper and does not wait.
*umount -c* and *bwtfs unmount* do.

# SEE ALSO

*bwtfs*(1), *mount.bwtfs*(8), *umount*(8)
