test('crash',
  executable('test_crash', 'test_crash.c', 'restore.c', 'trace.c', 'workload.c',
    dependencies: check_support),
  protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 600, suite: 'crash',
  priority: 1) # the longest of all, so it starts first
test('room', executable('test_room', 'test_room.c', dependencies: check_support),
  protocol: 'tap', env: {'CMOCKA_MESSAGE_OUTPUT': 'TAP'}, timeout: 600, suite: 'crash')

foreach name : ['real_crashes', 'full_disk']
  test(name, python, args: files('test_@0@.py'.format(name)), kwargs: harness, suite: 'crash')
endforeach
