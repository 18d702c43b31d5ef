#include "model/workspace.h"

#include "model/error.h"
#include "model/field.h"
#include "model/keys.h"
#include "model/names.h"

#include <string.h>

/* Two points for each of the eight keys that a problem needs. */
enum { ALL_BUT_TARGET = 12, WHOLE = 16, SOLUTION = 100 };

/* How well a record's names match what is wanted. A solution holds a problem too, which beats a few
 * stray keys but not a whole problem. */
static int match(const cs_node *record, bool want_solution) {
    if (cs_member(record, "status") && cs_member(record, "problem") && cs_member(record, "format"))
        return want_solution ? SOLUTION : ALL_BUT_TARGET + 1;
    int score = 2 * (cs_member(record, "T") != NULL);
    for (int key = 0; key < CS_ARRAY_KEYS; key++)
        if (cs_key_rules[key].required)
            score += 2 * (cs_member(record, cs_key_rules[key].name) ||
                          (key == COVSTEER_W && cs_member(record, "D")) ||
                          (cs_key_is_plant(key) && cs_member(record, "dynamics") && record->name));
    return score;
}

static covsteer_code read_variable(cs_document *document, const cs_workspace *workspace,
                                   const cs_node *entry, cs_node **value, covsteer_error *error) {
    if (entry->text)
        return cs_refuse(error, entry->name, "%s", entry->text);
    return workspace->read(workspace->source, document, entry->name, value, error);
}

/* A record that lacks only the target is whole if its end is free, which takes a look inside. */
static covsteer_code rate(cs_document *document, const cs_workspace *workspace,
                          const cs_node *record, bool want_solution, int *score,
                          covsteer_error *error) {
    const cs_node *terminal = cs_member(record, "terminal");
    bool loose = record == &workspace->outline;
    *score = match(record, want_solution);
    if (*score != ALL_BUT_TARGET || !terminal || (loose ? terminal : record)->text)
        return COVSTEER_OK;
    cs_node *value = NULL;
    CS_TRY(read_variable(document, workspace, loose ? terminal : record, &value, error));
    cs_field field = cs_root_field(document, loose ? value : cs_member(value, "terminal"));
    int kind = COVSTEER_HARD;
    if (cs_read_choice(&field, cs_terminal_names, &kind, NULL) == COVSTEER_OK &&
        kind == COVSTEER_FREE)
        *score = loose ? WHOLE - 1 : WHOLE; /* only a struct can hold the costs of a free end */
    return document->failed ? cs_out_of_memory(error) : COVSTEER_OK;
}

static covsteer_code choose(cs_document *document, const cs_workspace *workspace,
                            bool want_solution, const cs_node **chosen, covsteer_error *error) {
    const cs_node *outline = &workspace->outline, *rival = NULL;
    int best = 0, score = 0;
    CS_TRY(rate(document, workspace, *chosen = outline, want_solution, &best, error));
    for (const cs_node *node = outline->first; node; node = node->next) {
        CS_TRY(rate(document, workspace, node, want_solution, &score, error));
        if (score > best) {
            best = score;
            *chosen = node;
            rival = NULL;
        } else if (score == best && score > WHOLE / 2) {
            rival = node;
        }
    }
    if (rival && *chosen != outline)
        return cs_refuse(error, "", "both %.63s and %.63s look like the %s; save only one",
                         (*chosen)->name, rival->name, want_solution ? "solution" : "problem");
    if (rival)
        cs_document_note(document, "%.63s: is ignored, as the file has the keys as variables too",
                         rival->name);
    return COVSTEER_OK;
}

static covsteer_code read_loose(cs_document *document, const cs_workspace *workspace,
                                bool want_solution, covsteer_error *error) {
    const cs_node *outline = &workspace->outline;
    cs_node *root = cs_add_node(document, NULL, NULL, CS_NODE_RECORD);
    bool solution = match(outline, true) == SOLUTION;
    for (const cs_node *entry = outline->first; entry; entry = entry->next) {
        cs_node *value = NULL;
        bool wanted = solution
                          ? *entry->name && (want_solution || strcmp(entry->name, "problem") == 0)
                          : cs_find_name(cs_workspace_key_names, entry->name) >= 0;
        if (wanted && cs_member(outline, entry->name) == entry)
            CS_TRY(read_variable(document, workspace, entry, &value, error));
        else if (wanted)
            return cs_refuse(error, entry->name, "is in the file twice");
        else
            value = cs_add_unusable(document, NULL, NULL, "unrelated");
        cs_attach(document, root, entry->name, value);
    }
    document->loose = true;
    document->root = root;
    return COVSTEER_OK;
}

covsteer_code cs_read_workspace(cs_document *document, const cs_workspace *workspace,
                                bool want_solution, covsteer_error *error) {
    if (document->failed)
        return cs_out_of_memory(error);
    if (workspace->outline.count > CS_MOST_VARIABLES)
        return cs_refuse(error, "", "the file has more than %d variables", CS_MOST_VARIABLES);
    const cs_node *chosen = NULL;
    document->time_last = true;
    CS_TRY(choose(document, workspace, want_solution, &chosen, error));
    if (chosen == &workspace->outline)
        return read_loose(document, workspace, want_solution, error);
    return read_variable(document, workspace, chosen, &document->root, error);
}

void cs_make_workspace(cs_document *document) {
    cs_node *record = document->root;
    bool loose = true;
    for (const cs_node *node = record->first; node; node = node->next)
        loose &= cs_find_name(cs_workspace_key_names, node->name) >= 0;
    if (loose || cs_member(record, "status"))
        return;
    document->root = cs_add_node(document, NULL, NULL, CS_NODE_RECORD);
    cs_attach(document, document->root, "problem", record);
}

static size_t item_extent(const cs_node *array, int axis) {
    return array->rank > array->time_axes + axis ? array->shape[array->time_axes + axis] : 1;
}

int cs_matlab_extents(const cs_node *array, size_t extents[CS_MAX_RANK]) {
    /* A range of stages reads better as a row. */
    extents[0] = array->integer ? 1 : item_extent(array, 0);
    extents[1] = array->integer ? array->count : item_extent(array, 1);
    int axes = array->time_axes, rank = axes && array->rank - axes <= 1 ? 1 : 2;
    for (int i = axes; i-- > 0;)
        extents[rank++] = array->shape[i];
    return rank;
}

/* Each stage's matrix is transposed in place, since time moves from slowest index to last. */
void cs_matlab_values(const cs_node *array, double *values) {
    size_t rows = item_extent(array, 0), cols = item_extent(array, 1);
    for (size_t at = 0; at < array->count; at += rows * cols)
        for (size_t i = 0; i < rows; i++)
            for (size_t j = 0; j < cols; j++)
                values[at + j * rows + i] = array->values[at + i * cols + j];
}
