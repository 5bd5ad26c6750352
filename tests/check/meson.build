check_support = declare_dependency(
  link_with: static_library('check_support', 'craft.c', 'quick.c', 'sample.c', 'view.c',
    dependencies: store_fixture),
  dependencies: store_fixture)
faulty_encoder = declare_dependency(sources: 'faulty_encoder.c', link_args: '-Wl,--wrap=bwc_encode')

foreach name : ['repair', 'identity', 'segments_dir', 'losses', 'invariants', 'damage', 'fuzz',
                'parity', 'healing', 'verify']
  test('check_' + name,
    executable('test_' + name, 'test_' + name + '.c',
      dependencies: [check_support] + (name == 'verify' ? [faulty_encoder] : [])),
    args: rounds.get('check_' + name, []),
    protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 600,
    suite: name in ['repair', 'segments_dir', 'healing'] ? ['check', 'threads'] : ['check'])
endforeach

# The program once more, with an encoder that always goes wrong.
faulty = executable('bwtfs-faulty', objects: bwtfs.extract_all_objects(recursive: false),
  dependencies: [faulty_encoder, codec_dep, store_dep, mount_dep, jansson, threads, libm])

offline_path = harness['env']['PYTHONPATH'] + ':' + meson.project_source_root() / 'tests/tools'
test('fsck', python, args: files('test_fsck.py'), suite: 'check',
  kwargs: harness + {
    'depends': [bwtfs, faulty],
    'env': harness['env'] + {'PYTHONPATH': offline_path, 'BWTFS_FAULTY': faulty.full_path()},
  })

bad_disk = executable('bad_disk', 'bad_disk.c', dependencies: fuse)
disks_path = harness['env']['PYTHONPATH'] + ':' + meson.project_source_root() / 'tests/crash'
test('bad_sectors', python, args: files('test_bad_sectors.py'), suite: 'check',
  kwargs: harness + {
    'depends': [bwtfs, bad_disk],
    'env': harness['env'] + {'PYTHONPATH': disks_path, 'BAD_DISK': bad_disk.full_path()},
  })
