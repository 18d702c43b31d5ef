/* Arrays that a file gives as one number, or entry by entry. */
#include "model/error.h"
#include "model/schema.h"

#include <string.h>

bool cs_is_bare_number(const cs_field *field) {
    const cs_node *node = field->node;
    return node && node->kind == CS_NODE_ARRAY && node->count == 1 && !node->boolean &&
           (node->rank == 0 || field->document->time_last);
}

bool cs_is_bare_zero(const cs_field *field) {
    return cs_is_bare_number(field) && *field->node->values == 0;
}

covsteer_code cs_repeat_number(const cs_field *field, size_t count, const double **values,
                               covsteer_error *error) {
    double *all = cs_document_take(field->document, count * sizeof *all);
    for (size_t i = 0; all && i < count; i++)
        all[i] = *field->node->values;
    *values = all;
    return all ? COVSTEER_OK : cs_out_of_memory(error);
}

covsteer_code cs_read_entries(const cs_field *list, cs_shape each, const double **values,
                              covsteer_error *error) {
    const double *entry = NULL;
    int k = 0;
    for (const cs_node *item = list->node->first; item; item = item->next) {
        cs_field field = cs_item_field(list, item, k++);
        CS_TRY(cs_read_array(&field, each, &entry, error));
    }
    /* Only now is it known that the file holds as many numbers as this takes. */
    size_t size = each.rows * each.cols;
    double *to = cs_document_take(list->document, list->node->count * size * sizeof *to);
    if (!(*values = to))
        return cs_out_of_memory(error);
    for (const cs_node *item = list->node->first; item; item = item->next, to += size) {
        cs_field field = cs_root_field(list->document, item);
        CS_TRY(cs_read_array(&field, each, &entry, error));
        memcpy(to, entry, size * sizeof *to);
    }
    return COVSTEER_OK;
}
