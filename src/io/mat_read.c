/* Finds the problem or the solution among a MAT file's variables. Reads the data of no other. */
#include "io/mat.h"

#include "model/error.h"
#include "model/keys.h"
#include "model/names.h"

#include <string.h>

/* What the check of the framing found. */
typedef struct {
    long count;
    bool mislabelled[CS_MAT_MOST_VARIABLES];
} framing;

static covsteer_code refuse_damaged(covsteer_error *error) {
    return cs_refuse(error, "", "the MAT file is damaged or cut short");
}

/* Lists the variables, and the fields of each single struct, without their values. An entry has a
 * text if the variable cannot be read. */
static covsteer_code survey(cs_document *document, mat_t *mat, const framing *found,
                            cs_node *outline, covsteer_error *error) {
    long left = found->count;
    for (matvar_t *v; outline->count <= CS_MAT_MOST_VARIABLES && (v = Mat_VarReadNextInfo(mat));
         left--) {
        if (!v->name && v->class_type == MAT_C_OPAQUE)
            cs_document_note(
                document,
                "strings and other MATLAB objects are ignored; write text in 'single quotes'");
        cs_node *node = cs_add_node(document, outline, v->name ? v->name : "", CS_NODE_RECORD);
        char *const *fields = v->class_type == MAT_C_STRUCT ? Mat_VarGetStructFieldnames(v) : NULL;
        for (size_t i = 0; fields && i < Mat_VarGetNumberOfFields(v); i++)
            cs_add_node(document, node, fields[i] ? fields[i] : "", CS_NODE_NULL);
        if (node && !(cs_mat_weight(v) <= 2.0 * CS_MAX_NUMBERS))
            node->text = "is too large, or nested too deeply";
        if (node && outline->count <= CS_MAT_MOST_VARIABLES &&
            found->mislabelled[outline->count - 1])
            node->text =
                "has a sparse logical matrix, which Octave saves wrongly; apply double() to it";
        Mat_VarFree(v);
    }
    if (outline->count > CS_MAT_MOST_VARIABLES)
        return cs_refuse(error, "", "the file has more than %d variables", CS_MAT_MOST_VARIABLES);
    return left > 0 || (!outline->count && cs_mat_complained()) ? refuse_damaged(error)
                                                                : COVSTEER_OK;
}

/* How well a record's names match what is wanted. A solution holds a problem too, which beats a few
 * stray keys but not a whole problem. */
static int match(const cs_node *record, bool want_solution) {
    if (cs_member(record, "status") && cs_member(record, "problem") && cs_member(record, "format"))
        return want_solution ? 100 : 13;
    int score = 2 * (cs_member(record, "T") != NULL);
    for (int key = 0; key < CS_ARRAY_KEYS; key++)
        if (cs_key_rules[key].required)
            score += 2 * (cs_member(record, cs_key_rules[key].name) ||
                          (key == COVSTEER_W && cs_member(record, "D")));
    return score;
}

static covsteer_code choose(cs_document *document, const cs_node *outline, bool want_solution,
                            const cs_node **chosen, covsteer_error *error) {
    const cs_node *rival = NULL;
    int best = match(*chosen = outline, want_solution);
    for (const cs_node *node = outline->first; node; node = node->next) {
        int score = match(node, want_solution);
        if (score > best) {
            best = score;
            *chosen = node;
            rival = NULL;
        } else if (score == best && score > 8) {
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

static covsteer_code read_variable(cs_document *document, mat_t *mat, const cs_node *entry,
                                   cs_node **value, covsteer_error *error) {
    if (entry->text)
        return cs_refuse(error, entry->name, "%s", entry->text);
    matvar_t *v = Mat_VarReadInfo(mat, entry->name);
    cs_mat_listen();
    bool whole = v && cs_mat_weight(v) <= 2.0 * CS_MAX_NUMBERS;
    if (whole && v->class_type != MAT_C_OBJECT && v->class_type <= MAT_C_UINT64)
        whole = Mat_VarReadDataAll(mat, v) == 0 && !cs_mat_complained() &&
                cs_mat_weight(v) <= 2.0 * CS_MAX_NUMBERS;
    if (whole)
        *value = cs_mat_convert(document, v);
    Mat_VarFree(v);
    return whole ? COVSTEER_OK
                 : cs_refuse(error, entry->name, "is damaged in the file, or holds MATLAB objects");
}

static covsteer_code read_variables(cs_document *document, mat_t *mat, const framing *found,
                                    bool want_solution, covsteer_error *error) {
    cs_node outline = {.kind = CS_NODE_RECORD};
    const cs_node *chosen = NULL;
    CS_TRY(survey(document, mat, found, &outline, error));
    CS_TRY(choose(document, &outline, want_solution, &chosen, error));
    if (chosen != &outline)
        return read_variable(document, mat, chosen, &document->root, error);
    document->loose = true;
    document->root = cs_add_node(document, NULL, NULL, CS_NODE_RECORD);
    bool solution = match(&outline, true) == 100;
    for (const cs_node *entry = outline.first; entry; entry = entry->next) {
        cs_node *value = NULL;
        bool wanted = solution
                          ? *entry->name && (want_solution || strcmp(entry->name, "problem") == 0)
                          : cs_find_name(cs_problem_key_names, entry->name) >= 0;
        if (wanted && cs_member(&outline, entry->name) == entry)
            CS_TRY(read_variable(document, mat, entry, &value, error));
        else if (wanted)
            return cs_refuse(error, entry->name, "is in the file twice");
        else
            value = cs_add_unusable(document, NULL, NULL, "unrelated");
        cs_attach(document, document->root, entry->name, value);
    }
    return COVSTEER_OK;
}

covsteer_code cs_mat_read(cs_document *document, const char *path, bool want_solution,
                          covsteer_error *error) {
    cs_mat_listen();
    framing found = {0};
    found.count = cs_mat_check(path, found.mislabelled);
    mat_t *mat = found.count < 0 ? NULL : Mat_Open(path, MAT_ACC_RDONLY);
    document->time_last = true;
    covsteer_code code =
        mat ? read_variables(document, mat, &found, want_solution, error) : refuse_damaged(error);
    if (mat)
        Mat_Close(mat);
    return document->failed ? cs_out_of_memory(error) : code;
}
