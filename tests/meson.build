cmocka = dependency('cmocka')
subdir('support')

foreach area : ['codec', 'stages', 'store', 'check', 'crash', 'tools', 'mount', 'install', 'bench']
  if import('fs').exists(area / 'meson.build')
    subdir(area)
  endif
endforeach
