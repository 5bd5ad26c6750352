store_sources = files(run_command(list_sources, check: true).stdout().split())
store_deps = [codec_dep, sqlite, xxhash, threads]
store_lib = static_library('store', store_sources, dependencies: store_deps)
store_dep = declare_dependency(link_with: store_lib, dependencies: store_deps)
