format1_sources = files(
  'catalog.c', 'convert.c', 'files.c', 'index.c', 'reader.c', 'recognise.c', 'rows.c', 'schema.c',
  'staged.c', 'state.c', 'sweep.c', 'transfer_data.c', 'transfer_tree.c', 'vfs.c',
  'check/accounts.c', 'check/base.c', 'check/check.c', 'check/contents.c', 'check/evidence.c',
  'check/finding.c', 'check/links.c', 'check/losses.c', 'check/merge.c', 'check/model.c',
  'check/names.c', 'check/rebuild.c', 'check/replay.c', 'check/salvage.c', 'check/scan.c',
  'check/site.c', 'check/source.c', 'check/verify.c',
)
