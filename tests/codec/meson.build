codec_samples = static_library('codec-samples', 'samples.c', include_directories: top)
codec_checks = static_library('codec-checks', 'checks.c', dependencies: [codec_dep, cmocka])

foreach name : ['chunk', 'coders', 'format', 'levels', 'recipe', 'sort']
  program = executable('test-' + name, 'test_@0@.c'.format(name),
    link_with: [codec_checks, codec_samples], dependencies: [codec_dep, cmocka])
  test('codec-' + name, program, workdir: meson.current_source_dir(), suite: 'codec', timeout: 300)
  if name == 'coders'
    test('codec-both-paths-run', program, args: '--both-paths', suite: 'codec')
  endif
endforeach

# The harness, and the decoders in Python.
readers_path = ':'.join([harness['env']['PYTHONPATH'], meson.current_source_dir(),
                         meson.current_source_dir() / '../stages'])
readers_harness = harness + {'env': harness['env'] + {'PYTHONPATH': readers_path}}
test('codec-format-page', python, args: files('test_format_page.py'), kwargs: readers_harness,
  suite: 'codec')

executable('train', 'train.c', dependencies: codec_dep)

codec_peers = []
codec_peer_flags = []
foreach library, header : {'bz2': 'bzlib.h', 'bzip3': 'libbz3.h', 'lzma': 'lzma.h', 'zstd': 'zstd.h'}
  peer = cc.find_library(library, has_headers: header, required: false)
  codec_peers += peer
  codec_peer_flags += '-DHAVE_@0@=@1@'.format(library.to_upper(), peer.found().to_int())
endforeach
executable('bench', 'bench.c', 'bench_codecs.c', 'bench_plot.c', c_args: codec_peer_flags,
  link_with: codec_samples, dependencies: [codec_dep, codec_peers])
