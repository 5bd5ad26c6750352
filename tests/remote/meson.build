foreach name : ['read', 'machines']
  test('remote_' + name,
    executable('test_' + name, 'test_' + name + '.c', 'storage.c',
      dependencies: store_fixture, link_args: '-Wl,--wrap=wall_time'),
    args: rounds.get('remote_' + name, []),
    protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 300,
    suite: name == 'read' ? ['remote', 'threads'] : ['remote'])
endforeach

foreach name : ['publishing', 'takeover', 'readers', 'secrecy']
  test('mount ' + name, python, args: files('../mount/test_@0@.py'.format(name)), kwargs: harness,
    suite: name == 'readers' ? ['mount', 'remote', 'threads'] : ['mount', 'remote'])
endforeach

mistakes_path = ':'.join([readers_path, meson.project_source_root() / 'tests/format',
                          meson.project_source_root() / 'tests/format1'])
test('remote mistakes', python, args: files('test_mistakes.py'), suite: ['mount', 'remote'],
  kwargs: harness + {'env': harness['env'] + {'PYTHONPATH': mistakes_path}})
