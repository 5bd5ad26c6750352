test('crash',
  executable('test_crash', 'test_crash.c', 'judge.c', 'restore.c', 'state.c', 'trace.c',
    'workload.c',
    dependencies: check_support),
  protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 600, suite: 'crash',
  priority: 1) # the longest of all, so it starts first
test('room', executable('test_room', 'test_room.c', 'trace.c', dependencies: check_support),
  protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 600, suite: 'crash')

foreach name : ['real_crashes', 'full_disk', 'deleting']
  test(name, python, args: files('test_@0@.py'.format(name)), kwargs: harness, suite: 'crash')
endforeach
