store_sources = files(
  'base/fail.c', 'base/list.c', 'base/logger.c', 'base/map.c', 'base/slots.c', 'base/util.c',
  'disk/fileset.c', 'disk/holder.c', 'disk/io.c', 'disk/lock.c', 'disk/marker.c', 'disk/record.c',
  'disk/space.c', 'disk/stamp.c',
  'log/log.c', 'log/replay.c',
  'segment/cache.c', 'segment/chunks.c', 'segment/coder.c', 'segment/parity.c', 'segment/remote.c',
  'segment/remote_dir.c', 'segment/remote_head.c', 'segment/remote_name.c',
  'segment/remote_ranges.c', 'segment/remote_send.c', 'segment/remote_stream.c',
  'segment/remote_survey.c', 'segment/remote_writer.c', 'segment/sealed.c',
  'index/draft.c', 'index/generation.c', 'index/index.c', 'index/manifest.c', 'index/merge.c',
  'index/page.c', 'index/pages.c', 'index/recent.c', 'index/tables.c', 'index/view.c',
  'index/walk.c',
  'piece/allowance.c', 'piece/bases.c', 'piece/books.c', 'piece/candidates.c', 'piece/choice.c',
  'piece/cut.c', 'piece/estimate.c', 'piece/hint_block.c', 'piece/hint_file.c',
  'piece/hint_merge.c', 'piece/hint_table.c', 'piece/hints.c', 'piece/match.c', 'piece/overlap.c',
  'piece/patch.c', 'piece/ranges.c', 'piece/read.c', 'piece/table.c', 'piece/window.c',
  'tree/acl.c', 'tree/ahead.c', 'tree/attr.c', 'tree/blocks.c', 'tree/diff.c', 'tree/entry.c',
  'tree/extent.c', 'tree/inode.c', 'tree/list.c', 'tree/lookups.c', 'tree/names.c', 'tree/read.c',
  'tree/snapshot.c', 'tree/tree.c', 'tree/write.c', 'tree/xattr.c',
  'pack/adopt.c', 'pack/batch.c', 'pack/encoders.c', 'pack/extents.c', 'pack/files.c', 'pack/fill.c',
  'pack/fragments.c', 'pack/intake.c', 'pack/join.c', 'pack/order.c', 'pack/packer.c',
  'pack/rebase.c', 'pack/reclaim.c', 'pack/regroup.c', 'pack/rehint.c', 'pack/round.c',
  'pack/settle.c', 'pack/snapshots.c', 'pack/tidy.c',
  'control/admit.c', 'control/background.c', 'control/follower.c', 'control/parts.c',
  'control/published.c', 'control/publisher.c', 'control/rebuild.c', 'control/work.c',
  'check/catalog.c', 'check/check.c', 'check/contents.c', 'check/copy.c', 'check/discover.c',
  'check/evidence.c', 'check/finding.c', 'check/inodes.c', 'check/links.c', 'check/listing.c',
  'check/log.c', 'check/nodes.c', 'check/output.c', 'check/pages.c', 'check/pieces.c',
  'check/repair.c', 'check/scrub.c', 'check/search.c', 'check/states.c', 'check/storage.c',
  'create.c', 'info.c', 'inspect.c', 'open.c', 'operations.c', 'scrub.c', 'snapshots.c',
  'upkeep.c',
)
subdir('format1')

store_deps = [codec_dep, isal, sqlite, xxhash, threads]
store_lib = static_library('store', store_sources, format1_sources, dependencies: store_deps)
store_dep = declare_dependency(link_with: store_lib, dependencies: store_deps)
