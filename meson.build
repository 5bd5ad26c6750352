project('bwtfs', 'c',
  version: '2.0.0',
  meson_version: '>= 1.0.0',
  default_options: ['c_std=c11', 'optimization=2', 'debug=true', 'warning_level=3'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE', '-D_FILE_OFFSET_BITS=64',
  '-DBWTFS_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wconversion', '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wformat=2',
    '-Wundef', '-Wvla', '-Wwrite-strings', '-Wpointer-arith'),
  language: 'c')

top = include_directories('.')
threads = dependency('threads')
libm = cc.find_library('m')
divsufsort = dependency('libdivsufsort')
xxhash = dependency('libxxhash', version: '>= 0.8.0')
isal = dependency('libisal')
sqlite = dependency('sqlite3', version: '>= 3.37.0')
fuse = dependency('fuse3', version: '>= 3.14.0')
jansson = dependency('jansson')

subdir('codec')
subdir('fs/store')
subdir('fs/mount')
subdir('tools')

bwtfs = executable('bwtfs', tools_sources,
  dependencies: [codec_dep, store_dep, mount_dep, jansson, threads, libm],
  install: true)

subdir('docs')
subdir('packaging')

cmocka = dependency('cmocka', required: get_option('tests'))
python = find_program('python3', required: get_option('tests'))
if cmocka.found() and python.found()
  subdir('tests')
endif
