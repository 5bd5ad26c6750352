stages_samples = static_library('stages-samples', 'samples.c', include_directories: top,
  link_with: codec_samples)

foreach name : ['vectors', 'properties', 'choice', 'pairs']
  program = executable('test_' + name, 'test_' + name + '.c',
    link_with: [codec_checks, stages_samples], dependencies: [codec_dep, cmocka])
  test('stage ' + name, program, suite: 'stages', timeout: 300)
endforeach

test('stage formats', python, args: files('test_formats.py'), kwargs: readers_harness,
  suite: 'stages')
test('transform and explain', python, args: files('test_transform.py'), kwargs: harness,
  suite: 'stages')
test('compress and decompress', python, args: files('test_compress.py'), kwargs: harness,
  suite: ['stages', 'threads'])

executable('compare_recipes', 'compare_recipes.c', link_with: stages_samples,
  dependencies: codec_dep)
