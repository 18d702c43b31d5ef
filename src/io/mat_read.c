/* Finds the problem or the solution among a MAT file's variables. Reads the data of no other. */
#include "io/mat.h"

#include "model/error.h"
#include "model/keys.h"
#include "model/names.h"

#include <stdio.h>
#include <string.h>

enum { HEADER = 128, V4_HEADER = 20, MOST_VARIABLES = 10000 };

static uint32_t word_at(const char *bytes, bool big_endian) {
    uint32_t word = 0;
    for (int i = 0; i < 4; i++)
        word = word << 8 | (unsigned char)bytes[big_endian ? i : 3 - i];
    return word;
}

/* The bytes of a version 4 variable that starts so, or 0 if none does. */
static double v4_length(const char *head) {
    static const int widths[] = {8, 4, 4, 2, 2, 1};
    bool big = word_at(head, false) > 52;
    uint32_t type = word_at(head, big) - (big ? 1000 : 0), complex = word_at(head + 12, big);
    uint32_t name = word_at(head + 16, big);
    if (type > 52 || type % 10 > 2 || complex > 1 || name < 2 || name > 4096)
        return 0;
    double count = (double)word_at(head + 4, big) * word_at(head + 8, big) * (1 + complex);
    return V4_HEADER + name + count * widths[type / 10];
}

static bool has_header(const char *head, size_t size) {
    static const char marks[][4] = {
        {0, 1, 'I', 'M'}, {1, 0, 'M', 'I'}, {0, 2, 'I', 'M'}, {2, 0, 'M', 'I'}};
    for (int i = 0; i < 4 && size >= HEADER; i++)
        if (memcmp(head + HEADER - 4, marks[i], 4) == 0)
            return true;
    return false;
}

bool cs_is_mat(const char *head, size_t size) {
    return has_header(head, size) || (size >= V4_HEADER && v4_length(head) > 0);
}

/* libmatio reads a file that was cut short as if zeros followed. So follow the lengths of the
 * variables to the end of the file. Returns their number, or -1. */
static long count_variables(const char *path, enum mat_ft version) {
    FILE *file = fopen(path, "rb");
    char head[HEADER] = {0};
    bool old = version == MAT_FT_MAT4;
    long count = -1;
    if (file && (old || fread(head, HEADER, 1, file) == 1) && fseeko(file, 0, SEEK_END) == 0) {
        bool big = head[HEADER - 2] == 'M';
        double at = old ? 0 : HEADER, end = (double)ftello(file), length = 1;
        for (count = 0; at < end && length > 0; count++) {
            if (fseeko(file, (off_t)at, SEEK_SET) != 0 ||
                fread(head, old ? V4_HEADER : 8, 1, file) != 1)
                break;
            at += length = old ? v4_length(head) : 8.0 + word_at(head + 4, big);
        }
        count = at == end ? count : -1;
    }
    if (file)
        (void)fclose(file);
    return count;
}

static covsteer_code refuse_damaged(covsteer_error *error) {
    return cs_refuse(error, "", "the MAT file is damaged or cut short");
}

/* Lists the variables, and the fields of each single struct, without their values. */
static covsteer_code survey(cs_document *document, mat_t *mat, const char *path, cs_node *outline,
                            covsteer_error *error) {
    enum mat_ft version = Mat_GetVersion(mat);
    long left = version == MAT_FT_MAT73 ? 0 : count_variables(path, version);
    if (left < 0)
        return refuse_damaged(error);
    for (matvar_t *v; outline->count <= MOST_VARIABLES && (v = Mat_VarReadNextInfo(mat)); left--) {
        if (!v->name && v->class_type == MAT_C_OPAQUE)
            cs_document_note(
                document,
                "strings and other MATLAB objects are ignored; write text in 'single quotes'");
        cs_node *node = cs_add_node(document, outline, v->name ? v->name : "", CS_NODE_RECORD);
        char *const *fields = v->class_type == MAT_C_STRUCT ? Mat_VarGetStructFieldnames(v) : NULL;
        for (size_t i = 0; fields && i < Mat_VarGetNumberOfFields(v); i++)
            cs_add_node(document, node, fields[i] ? fields[i] : "", CS_NODE_NULL);
        if (node && !(cs_mat_weight(v) <= 2.0 * CS_MAX_NUMBERS))
            node->kind = CS_NODE_UNUSABLE;
        Mat_VarFree(v);
    }
    if (outline->count > MOST_VARIABLES)
        return cs_refuse(error, "", "the file has more than %d variables", MOST_VARIABLES);
    return left > 0 || (version == MAT_FT_MAT73 && !outline->count && cs_mat_complained())
               ? refuse_damaged(error)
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
    if (entry->kind == CS_NODE_UNUSABLE) {
        *value = cs_add_unusable(document, NULL, NULL, "too large, or nested too deeply");
        return COVSTEER_OK;
    }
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

static covsteer_code read_variables(cs_document *document, mat_t *mat, const char *path,
                                    bool want_solution, covsteer_error *error) {
    cs_node outline = {.kind = CS_NODE_RECORD};
    const cs_node *chosen = NULL;
    CS_TRY(survey(document, mat, path, &outline, error));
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
    mat_t *mat = Mat_Open(path, MAT_ACC_RDONLY);
    document->time_last = true;
    covsteer_code code =
        mat ? read_variables(document, mat, path, want_solution, error) : refuse_damaged(error);
    if (mat)
        Mat_Close(mat);
    return document->failed ? cs_out_of_memory(error) : code;
}
