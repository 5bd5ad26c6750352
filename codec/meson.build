codec_sources = files(run_command(list_sources, check: true).stdout().split())
codec_deps = [divsufsort, xxhash, threads, libm]
codec_lib = static_library('codec', codec_sources, include_directories: top,
  dependencies: codec_deps, pic: true, gnu_symbol_visibility: 'hidden')
codec_dep = declare_dependency(link_with: codec_lib, include_directories: top,
  dependencies: codec_deps)

# For other programs. bwtfs itself links the static library, whose stages it also runs singly.
codec_shared = shared_library('bwtfs-codec', link_whole: codec_lib, dependencies: codec_deps,
  version: '1.0.0', install: true)
install_headers('bwtfs_codec.h')
import('pkgconfig').generate(
  name: 'bwtfs-codec',
  description: 'Block-sorting compression in self-describing, checksummed chunks',
  libraries: ['-L${libdir}', '-lbwtfs-codec'])
