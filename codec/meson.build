codec_sources = files(run_command(list_sources, check: true).stdout().split())
codec_deps = [divsufsort, xxhash, threads, libm]
codec_lib = static_library('codec', codec_sources, include_directories: top,
  dependencies: codec_deps, pic: true, gnu_symbol_visibility: 'hidden')
codec_dep = declare_dependency(link_with: codec_lib, include_directories: top,
  dependencies: codec_deps)
