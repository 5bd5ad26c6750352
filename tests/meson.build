subdir('support')

foreach area : ['codec', 'stages', 'store', 'check', 'crash', 'fuzz', 'tools', 'mount', 'install',
                'bench']
  if import('fs').exists(area / 'meson.build')
    subdir(area)
  endif
endforeach
