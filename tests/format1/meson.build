format1_path = readers_path + ':' + meson.project_source_root() / 'tests/format'
foreach name : ['repair', 'upgrade']
  test('format 1 ' + name, python, args: files('test_@0@.py'.format(name)), suite: 'format1',
    kwargs: harness + {'env': harness['env'] + {'PYTHONPATH': format1_path}})
endforeach

test('format 1 power cut',
  executable('test_power_cut', 'test_power_cut.c', '../crash/restore.c', '../crash/trace.c',
    '../check/quick.c',
    dependencies: store_fixture),
  protocol: 'tap', timeout: 600, suite: 'format1',
  env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP',
        'SAMPLE': meson.project_source_root() / 'tests/format/samples/1.tar.xz'})
