# The benchmark only drives the program, so sanitizers would find nothing new under it.
if get_option('b_sanitize') == 'none'
  test('benchmark', python, args: files('test_bench.py'), kwargs: harness, suite: 'bench',
    priority: 1)
endif
