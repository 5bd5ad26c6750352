tools_sources = files(run_command(list_sources, check: true).stdout().split())
# Until the store is there: drops the files that call it.
jansson = declare_dependency(dependencies: jansson, link_args: '-Wl,--gc-sections')
