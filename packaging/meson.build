install_data('bwtfs.bash', rename: 'bwtfs',
  install_dir: get_option('datadir') / 'bash-completion/completions')

# mount(8) and umount(8) look for helpers in /sbin alone. A private prefix gets them inside itself
# all the same, so that installing there needs no root.
helper_dir = get_option('helper_dir')
if helper_dir == ''
  helper_dir = get_option('prefix') in ['/usr', '/usr/local'] ? '/sbin' : get_option('sbindir')
endif
foreach name : ['mount.bwtfs', 'mount.fuse.bwtfs', 'umount.fuse.bwtfs']
  install_symlink(name, install_dir: helper_dir,
    pointing_to: get_option('prefix') / get_option('bindir') / 'bwtfs')
endforeach

unit_dir = 'lib/systemd/system'
configure_file(input: 'bwtfs-scrub@.service.in', output: 'bwtfs-scrub@.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')}, install_dir: unit_dir)
install_data('bwtfs-scrub@.timer', install_dir: unit_dir)
