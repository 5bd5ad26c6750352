# For tests on harness.py:
#   test(NAME, python, args: files('test_NAME.py'), kwargs: harness, suite: AREA)
python = find_program('python3')
harness = {
  'protocol': 'tap',
  'depends': bwtfs,
  'timeout': 300,
  'env': {
    'BWTFS': bwtfs.full_path(),
    'PYTHONPATH': meson.current_source_dir(),
    'BWTFS_SANITIZERS': get_option('b_sanitize'),
    'PYTHONDONTWRITEBYTECODE': '1',
  },
}
