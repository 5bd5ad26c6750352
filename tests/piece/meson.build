piece_samples = declare_dependency(
  link_with: static_library('piece_samples', 'samples.c', dependencies: [store_dep, cmocka]),
  dependencies: [store_dep, cmocka])

foreach name : ['cut', 'patch', 'hints', 'bases']
  test('piece_' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: piece_samples),
    protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 300, suite: 'piece')
endforeach

make_patch = executable('make_patch', 'make_patch.c', dependencies: store_dep)
test('patch format page', python, args: files('test_patch_page.py'), suite: ['piece', 'format'],
  kwargs: harness + {'depends': make_patch, 'env': harness['env'] + {
    'MAKE_PATCH': make_patch.full_path(),
    'PYTHONPATH': ':'.join([harness['env']['PYTHONPATH'], meson.current_source_dir() / '../format']),
  }})

test('patches keep their promises on fuzzed input',
  executable('patch_replay', 'fuzz_patch.c', 'patch_replay.c', dependencies: piece_samples),
  args: meson.current_source_dir() / 'patch_cases', suite: ['piece', 'fuzz'], timeout: 300)

# The fuzzer itself needs clang, and is built on request; see docs/patch-format.md.
if cc.get_id() == 'clang' and get_option('b_sanitize') == 'none'
  executable('fuzz_patch', 'fuzz_patch.c', '../../fs/store/base/list.c',
    '../../fs/store/piece/match.c', '../../fs/store/piece/patch.c',
    include_directories: top, dependencies: xxhash, c_args: fuzz_flags, link_args: fuzz_flags,
    build_by_default: false)
endif
