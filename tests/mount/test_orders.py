"""Ordinary events in unusual orders, on real mounts."""

import errno
import os
import resource

import harness
import mounts
from mounts import opened


class StoreOnSharedStorage(mounts.Case):
    """There the daemon opens the lock file at each sync, to see that it still holds the store."""

    def test_running_out_of_descriptors_does_not_make_it_read_only(self):
        outer = self.dir / "outer"
        outer.mkdir()
        with self.mounted(self.dir / "outer-store", outer) as root:
            self.store = root / "store"
            daemon = self.start_daemon()
            limits = resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE)
            try:
                with opened(self.mnt / "file") as fd:
                    os.write(fd, b"before")
                    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
                    with self.failing_with(errno.EMFILE):
                        os.fsync(fd)
                    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, limits)
                    os.write(fd, b" and after")
                    os.fsync(fd)
            finally:
                self.bwtfs("unmount", self.mnt)
            self.assertEqual(self.bwtfs("cat", self.store, "file").stdout, b"before and after")
            self.bwtfs("fsck", self.store)


harness.main()
