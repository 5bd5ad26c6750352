store_fixture = declare_dependency(
  link_with: static_library('store_fixture', 'fixture.c', 'model.c', 'model_snapshots.c',
    'model_verify.c',
    dependencies: [store_dep, cmocka]),
  dependencies: [store_dep, cmocka])

foreach name : ['map', 'parity', 'lock', 'index', 'tree', 'tidy', 'orders', 'space', 'patches', 'model', 'threads']
  test('store_' + name,
    executable('test_' + name, 'test_' + name + '.c', dependencies: store_fixture),
    args: rounds.get('store_' + name, []),
    protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 300,
    suite: name == 'threads' ? ['store', 'threads'] : ['store'])
endforeach
