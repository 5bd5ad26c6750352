store_sources = files(
  'core.c', 'create.c', 'info.c', 'look.c', 'open.c', 'recover.c',
  'base/fail.c', 'base/list.c', 'base/logger.c', 'base/map.c', 'base/slots.c', 'base/util.c',
  'catalog/catalog.c', 'catalog/file.c', 'catalog/journal.c',
  'check/accounts.c', 'check/check.c', 'check/contents.c', 'check/evidence.c', 'check/finding.c',
  'check/links.c', 'check/losses.c', 'check/merge.c', 'check/model.c', 'check/names.c',
  'check/rebuild.c', 'check/replay.c', 'check/salvage.c', 'check/scan.c', 'check/site.c',
  'check/source.c', 'check/verify.c',
  'data/cache.c', 'data/chunks.c', 'data/prefetch.c', 'data/record.c', 'data/segments.c',
  'data/staged.c', 'data/staging.c', 'data/vault.c',
  'disk/holder.c', 'disk/lock.c', 'segment/parity.c',
  'disk/io.c', 'disk/marker.c', 'disk/shelf.c', 'disk/witness.c',
  'index/index.c', 'index/query.c', 'index/schema.c', 'index/state.c', 'index/vfs.c', 'index/wal.c',
  'keep/admit.c', 'keep/chores.c', 'keep/commit.c', 'keep/release.c', 'keep/reserve.c',
  'pack/duplicate.c', 'pack/fill.c', 'pack/gather.c', 'pack/order.c', 'pack/pack.c', 'pack/plan.c',
  'pack/reclaim.c', 'pack/recount.c', 'pack/round.c', 'pack/swap.c', 'pack/sweep.c', 'pack/thin.c',
  'segment/remote.c', 'segment/remote_dir.c', 'segment/remote_head.c', 'segment/remote_name.c',
  'segment/remote_ranges.c', 'segment/remote_survey.c',
  'segment/remote_send.c', 'segment/remote_stream.c', 'segment/remote_writer.c',
  'piece/allowance.c', 'piece/bases.c', 'piece/candidates.c',
  'piece/choice.c', 'piece/cut.c', 'piece/estimate.c', 'piece/hint_block.c',
  'piece/hint_file.c', 'piece/hint_merge.c', 'piece/hint_table.c', 'piece/hints.c', 'piece/match.c',
  'piece/overlap.c', 'piece/patch.c', 'piece/ranges.c', 'piece/window.c',
  'tree/acl.c', 'tree/attr.c', 'tree/entry.c', 'tree/extent.c', 'tree/inode.c', 'tree/names.c',
  'tree/orphans.c', 'tree/read.c', 'tree/walk.c', 'tree/write.c', 'tree/xattr.c',
)

store_deps = [codec_dep, isal, sqlite, xxhash, threads]
store_lib = static_library('store', store_sources, dependencies: store_deps)
store_dep = declare_dependency(link_with: store_lib, dependencies: store_deps)
