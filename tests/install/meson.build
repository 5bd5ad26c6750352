# Built here too, so that the compiler's warnings and clang-tidy see it.
executable('round_trip', 'round_trip.c', include_directories: include_directories('../../codec'),
  link_with: codec_shared)

# A sanitized library links only into a sanitized program.
if get_option('b_sanitize') == 'none'
  test('install', python, args: files('test_install.py'), suite: 'install', kwargs: harness + {
    'depends': [bwtfs, codec_shared],
    'env': harness['env'] + {'BWTFS_VERSION': meson.project_version()},
  })
  test('scripts', python, args: files('test_scripts.py'), suite: 'install', kwargs: harness)
endif
