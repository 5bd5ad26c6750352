/* The passes that rewrite ranges of files. */
#include "fs/store/pack/fragments.h"
#include "fs/store/pack/pass.h"

static bool is_due(const struct pass *pass, const struct fragments *fragments)
{
    uint64_t factor = (uint64_t)pass->factor * (fragments->scattered ? 2 : 1);
    return fragments->debt > 0 &&
           (pass->thorough || (fragments->debt >= pass->least_debt &&
                               fragments->debt >= excess(fragments->to, fragments->from) / factor));
}

/*
 * Goes on from `resumed`, if the last round stopped in this file. Fragments that have come behind
 * that since are left to the next pass, or a writer could keep this one here for ever. `seen` is
 * the debt that the file had when the pass came to it.
 */
static void merge_one(struct intake *intake, struct pass *pass, struct fragments *fragments,
                      uint64_t resumed)
{
    struct round *round = intake->join.round;
    struct inode inode;
    uint64_t reached = UINT64_MAX;
    bool leaves_some = fragments->from < resumed;
    pass->seen = resumed ? pass->seen : fragments->debt;
    if (inode_load_file(&round->base, fragments->ino, &inode) == 0)
        reached = fragments_rewrite(intake, &inode, max64(fragments->from, resumed), fragments->to,
                                    fragments->scattered, &pass->budget);
    else
        fragments->scattered = false;
    if (reached != UINT64_MAX) {
        fragments->from = leaves_some ? fragments->from : reached;
        pass->next = fragments->ino;
        pass->offset = reached;
    } else if (leaves_some) {
        fragments->to = min64(fragments->to, resumed);
        fragments->debt = max64(excess(fragments->debt, pass->seen), 1);
    } else {
        *fragments = (struct fragments){fragments->ino, .scattered = fragments->scattered};
    }
    fragments_save(&round->draft, fragments);
}

bool pass_merge_fragments(struct round *round, struct pass *pass)
{
    struct intake intake;
    struct cursor cursor;
    bool more = true;
    intake_init(&intake, round);
    cursor_open(&cursor, &round->base, TABLE_FRAGMENTED, KEY(pass->next));
    while (pass->budget > 0 && !round_error(round) && (more = cursor_next(&cursor))) {
        struct fragments fragments = fragments_from_row(cursor.row.values);
        if (fragments.ino >= INO_LIMIT)
            view_damaged(&round->base, "bad fragments of inode", fragments.ino);
        uint64_t resumed = fragments.ino == pass->next ? pass->offset : 0;
        pass->next = fragments.ino + 1;
        pass->offset = 0;
        pass->found += is_due(pass, &fragments);
        if (!pass->only_survey && is_due(pass, &fragments))
            merge_one(&intake, pass, &fragments, resumed);
        pass_spend(pass, PASS_ROW_COST);
    }
    cursor_close(&cursor);
    intake_destroy(&intake);
    return more;
}

bool pass_rewrite_files(struct round *round, struct pass *pass)
{
    struct intake intake;
    struct cursor cursor;
    struct inode inode;
    bool more = true;
    intake_init(&intake, round);
    cursor_open(&cursor, &round->base, TABLE_INODES, KEY(pass->next));
    while (pass->budget > 0 && !round_error(round) && (more = cursor_next(&cursor))) {
        uint64_t reached = UINT64_MAX;
        if (!inode_from_row(cursor.row.values, &inode))
            view_damaged(&round->base, "bad inode", inode.ino);
        else if (S_ISREG(inode.mode))
            reached = fragments_rewrite(&intake, &inode, inode.ino == pass->next ? pass->offset : 0,
                                        inode.size, true, &pass->budget);
        pass->next = inode.ino + (reached == UINT64_MAX);
        pass->offset = reached == UINT64_MAX ? 0 : reached;
        pass_spend(pass, PASS_ROW_COST);
    }
    cursor_close(&cursor);
    intake_destroy(&intake);
    return more;
}
