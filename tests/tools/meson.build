# The program once more, seeing in any store the names that only a crafted one could hold.
crafted = executable('bwtfs-crafted', 'crafted_names.c',
  objects: bwtfs.extract_all_objects(recursive: false),
  link_args: '-Wl,--wrap=store_list',
  dependencies: [codec_dep, store_dep, mount_dep, jansson, threads, libm])

foreach name : [
  'analyze', 'compact', 'extract', 'import', 'info', 'layers', 'looking', 'manners', 'manual',
  'mirror', 'owner', 'backups', 'scrub', 'set', 'snapshots',
]
  test(name, python, args: files('test_@0@.py'.format(name)), kwargs: harness, suite: 'tools')
endforeach

test('crafted', python, args: files('test_crafted.py'), suite: 'tools', kwargs: harness + {
  'depends': [bwtfs, crafted],
  'env': harness['env'] + {'BWTFS_CRAFTED': crafted.full_path()},
})

retention = executable('test_retention', 'test_retention.c', '../../tools/snapshot/retention.c',
  include_directories: top, dependencies: cmocka)
test('retention', retention, suite: 'tools')
