mount_sources = files(run_command(list_sources, check: true).stdout().split())
mount_lib = static_library('mount', mount_sources, dependencies: [store_dep, fuse])
mount_dep = declare_dependency(link_with: mount_lib, dependencies: [store_dep, fuse])
