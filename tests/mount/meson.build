foreach name : ['bad_input', 'life_cycle', 'permissions', 'names', 'contents', 'programs', 'system',
                'slow_storage', 'flags', 'times', 'overlay', 'snapshot_views',
                'remote', 'lock', 'orders']
  test('mount ' + name, python,
    args: files('test_@0@.py'.format(name)),
    kwargs: harness,
    priority: {'remote': 1, 'lock': 1, 'system': -1}.get(name, 0), # those that wait long go first
    is_parallel: name != 'system', # its namespaces would hold on to other tests' mounts
    suite: name == 'contents' ? ['mount', 'threads'] : 'mount')
endforeach
