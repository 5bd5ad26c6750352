check_support = declare_dependency(
  link_with: static_library('check_support', 'craft.c', 'quick.c', 'sample.c', 'view.c',
    dependencies: store_fixture),
  dependencies: store_fixture)

foreach name : ['repair', 'invariants', 'damage', 'fuzz']
  test('check_' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: check_support),
    protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 600,
    suite: name == 'repair' ? ['check', 'threads'] : ['check'])
endforeach

offline_path = harness['env']['PYTHONPATH'] + ':' + meson.project_source_root() / 'tests/tools'
test('fsck', python, args: files('test_fsck.py'), suite: 'check',
  kwargs: harness + {'env': harness['env'] + {'PYTHONPATH': offline_path}})
