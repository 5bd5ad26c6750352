scdoc = find_program('scdoc', required: get_option('man'))
if scdoc.found()
  foreach page, section : {'bwtfs.1': 'man1', 'mount.bwtfs.8': 'man8', 'umount.fuse.bwtfs.8': 'man8'}
    custom_target(page, input: page + '.scd', output: page, command: scdoc, feed: true,
      capture: true, install: true, install_dir: get_option('mandir') / section)
  endforeach
  install_symlink('mount.fuse.bwtfs.8', pointing_to: 'mount.bwtfs.8',
    install_dir: get_option('mandir') / 'man8')
endif
