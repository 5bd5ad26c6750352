# The sanitizers are slow, so under them the longest seeded tests take fewer rounds.
rounds = {}
if get_option('b_sanitize') != 'none'
  rounds = {'store_model': ['1'], 'remote_machines': ['1'], 'check_fuzz': ['100'],
            'check_parity': ['200']}
endif

# Later folders build on what earlier ones define.
subdir('support')
subdir('codec')
subdir('stages')
subdir('fuzz')
subdir('piece')
subdir('store')
subdir('remote')
subdir('check')
subdir('crash')
subdir('tools')
subdir('mount')
subdir('format')
subdir('format1')
subdir('install')
subdir('bench')
