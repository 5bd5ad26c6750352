codec_sources = files(
  'chunk.c', 'context.c', 'header.c', 'order.c', 'sort.c', 'stage.c', 'text.c',
  'classic/ari.c', 'classic/bwt.c', 'classic/huffman.c', 'classic/mtf.c', 'classic/rle.c',
  'coders/loops_avx2.c', 'coders/loops_portable.c', 'coders/mix.c', 'coders/mix_tree.c',
  'coders/run_classes.c', 'coders/run_list.c', 'coders/runs.c', 'coders/runs_priors.c',
  'coders/tables.c',
  'filters/choose.c', 'filters/delta.c', 'filters/entropy.c', 'filters/frames.c', 'filters/lz.c',
  'filters/lz_encode.c', 'filters/lz_survey.c', 'filters/lzp.c', 'filters/numeric.c',
  'filters/pairs.c', 'filters/pairs_choose.c', 'filters/pairs_encode.c',
  'filters/pairs_format.c', 'filters/pairs_replace.c', 'filters/planes.c', 'filters/x86.c',
)

codec_deps = [divsufsort, xxhash, threads, libm]
codec_lib = static_library('codec', codec_sources, include_directories: top,
  dependencies: codec_deps, pic: true, gnu_symbol_visibility: 'hidden')
codec_dep = declare_dependency(link_with: codec_lib, include_directories: top,
  dependencies: codec_deps)

# For other programs. bwtfs itself links the static library, whose stages it also runs singly.
codec_shared = shared_library('bwtfs-codec', link_whole: codec_lib, dependencies: codec_deps,
  version: '1.1.0', install: true)
install_headers('bwtfs_codec.h')
import('pkgconfig').generate(
  name: 'bwtfs-codec',
  description: 'Block-sorting compression in self-describing, checksummed chunks',
  libraries: ['-L${libdir}', '-lbwtfs-codec'])
