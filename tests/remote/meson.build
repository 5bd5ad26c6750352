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
