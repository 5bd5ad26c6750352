check_support = declare_dependency(
  link_with: static_library('check_support', 'quick.c', 'sample.c', 'view.c',
    dependencies: store_fixture),
  dependencies: store_fixture)

offline_path = harness['env']['PYTHONPATH'] + ':' + meson.project_source_root() / 'tests/tools'
test('fsck', python, args: files('test_fsck.py'), suite: 'check',
  kwargs: harness + {'env': harness['env'] + {'PYTHONPATH': offline_path}})
