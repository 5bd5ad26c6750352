foreach name : ['page', 'samples', 'format2_sample']
  test('format ' + name, python, args: files('test_@0@.py'.format(name)), kwargs: readers_harness,
    suite: 'format')
endforeach
