mount_sources = files(
  'atime.c', 'attach.c', 'attributes.c', 'backport.c', 'commands.c', 'connection.c', 'contents.c',
  'control.c', 'daemon.c', 'detach.c', 'errands.c', 'flags.c', 'fusermount.c', 'handshake.c',
  'holes.c', 'jobs.c', 'loop.c', 'names.c',
  'notifier.c', 'options.c', 'places.c', 'privileges.c', 'protocol.c', 'remount.c', 'table.c',
)

mount_lib = static_library('mount', mount_sources, dependencies: [store_dep, fuse])
mount_dep = declare_dependency(link_with: mount_lib, dependencies: [store_dep, fuse])
