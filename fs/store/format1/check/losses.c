/* Lost bytes become a hole, so the file must not keep the name under which programs trust it. */
#include "fs/store/format1/check/job.h"

#include <stdio.h>

#define DAMAGED_SUFFIX ".damaged"

static void report_name(struct check *check, size_t place)
{
    const struct span_list *losses = &check->losses;
    const struct name *name = &check->model.names.items[place];
    char before[SHOWN_PATH_MAX];
    char after[SHOWN_PATH_MAX];
    char message[FAIL_TEXT_MAX];
    struct check_finding finding = {
        .kind = CHECK_DATA,
        .message = "its contents may not be what was written",
        .path = v1_path_of_name(check, name, before),
    };

    v1_names_assign(check, place, name->text, DAMAGED_SUFFIX);
    finding.new_path = v1_path_of_name(check, name, after);
    for (size_t i = v1_spans_seek(losses, name->ino, 0);
         i < losses->count && losses->items[i].ino == name->ino; i++) {
        const struct span *loss = &losses->items[i];
        (void)snprintf(message, sizeof message, "bytes %" PRIu64 " to %" PRIu64 " are lost",
                       loss->from, loss->to - 1);
        finding.message = message;
        finding.offset = loss->from;
        finding.length = loss->to - loss->from;
        v1_found_whole(check, &finding);
    }
    if (finding.length == 0)
        v1_found_whole(check, &finding);
}

void v1_losses_report(struct check *check)
{
    const struct model *model = &check->model;

    for (size_t i = 0; i < model->names.count; i++) {
        const struct name *name = &model->names.items[i];
        if (!name->version.gone && v1_model_node(model, name->ino)->damaged)
            report_name(check, i);
    }
    for (size_t i = 0; i < model->nodes.count; i++) {
        const struct node *node = &model->nodes.items[i];
        check->summary->damaged_files += node->damaged && node->name;
        if (node->damaged && !node->name)
            v1_found_in(check, CHECK_STORAGE, node, "a deleted file is damaged");
    }
    for (size_t i = 0; i < check->losses.count; i++) {
        const struct span *loss = &check->losses.items[i];
        if (v1_model_node(model, loss->ino)->name)
            check->summary->lost_bytes += loss->to - loss->from;
    }
}
