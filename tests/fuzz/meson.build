decoder_replay = executable('decoder_replay', 'decoder.c', 'decoder_replay.c',
  link_with: stages_samples, dependencies: codec_dep)
test('the decoder keeps its promises on fuzzed input', decoder_replay,
  args: meson.current_source_dir() / 'decoder_cases', suite: 'fuzz', timeout: 300)

# The fuzzer itself needs clang, and is built on request; see docs/codec.md.
fuzz_flags = ['-fsanitize=fuzzer,address,undefined', '-fno-sanitize-recover=all',
  '-fno-sanitize-coverage=trace-cmp']
if cc.get_id() == 'clang' and get_option('b_sanitize') == 'none'
  executable('fuzz_decoder', 'decoder.c', codec_sources, link_with: stages_samples,
    include_directories: top, dependencies: codec_deps, c_args: fuzz_flags, link_args: fuzz_flags,
    build_by_default: false)
endif
