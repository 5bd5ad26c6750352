stages_samples = static_library('stages_samples', 'samples.c', include_directories: top)
stages_support = static_library('stages_support', 'support.c', link_with: stages_samples,
  dependencies: [codec_dep, cmocka])

foreach name : ['vectors', 'properties', 'choice']
  program = executable('test_' + name, 'test_' + name + '.c', link_with: stages_support,
    dependencies: [codec_dep, cmocka])
  test('stage ' + name, program, suite: 'stages', timeout: 300)
endforeach

test('stage formats', python, args: files('test_formats.py'), kwargs: harness, suite: 'stages')
test('transform and explain', python, args: files('test_transform.py'), kwargs: harness,
  suite: 'stages')
test('compress and decompress', python, args: files('test_compress.py'), kwargs: harness,
  suite: ['stages', 'threads'])

executable('compare_recipes', 'compare_recipes.c', link_with: stages_samples,
  dependencies: codec_dep)
