/* MAT files up to version 7, through libmatio. */
#include "io/mat.h"

#include "model/error.h"
#include "model/problem.h"

covsteer_code cs_need_mat(covsteer_error *error) {
    (void)error;
    return COVSTEER_OK;
}

covsteer_code cs_mat_refuse_damaged(covsteer_error *error) {
    return cs_refuse(error, "", "the MAT file is damaged or cut short");
}

/* Adds the variables that are not objects. False if libmatio finds fewer than there are. */
static bool list_variables(cs_document *document, mat_t *mat, const cs_mat_framing *framing,
                           cs_node *outline) {
    long index = 0;
    for (matvar_t *v; index < framing->count && outline->count <= CS_MOST_VARIABLES; index++) {
        if (!(v = Mat_VarReadNextInfo(mat)))
            return false;
        cs_node *node =
            v->class_type == MAT_C_OPAQUE
                ? NULL
                : cs_add_node(document, outline, v->name ? v->name : "", CS_NODE_RECORD);
        char *const *fields = v->class_type == MAT_C_STRUCT ? Mat_VarGetStructFieldnames(v) : NULL;
        for (size_t i = 0; fields && i < Mat_VarGetNumberOfFields(v); i++)
            cs_add_node(document, node, fields[i] ? fields[i] : "", CS_NODE_NULL);
        if (node && !(cs_mat_weight(v) <= 2.0 * CS_MAX_NUMBERS))
            node->text = CS_MAT_TOO_LARGE;
        if (node && index < CS_MOST_VARIABLES && framing->mislabelled[index])
            node->text =
                "has a sparse logical matrix, which Octave saves wrongly; apply double() to it";
        Mat_VarFree(v);
    }
    return true;
}

static covsteer_code read_variable(void *mat, cs_document *document, const char *name,
                                   cs_node **value, covsteer_error *error) {
    matvar_t *v = Mat_VarReadInfo(mat, name);
    cs_mat_listen();
    bool whole = v && cs_mat_weight(v) <= 2.0 * CS_MAX_NUMBERS;
    if (whole && v->class_type != MAT_C_OBJECT && v->class_type <= MAT_C_UINT64)
        whole = Mat_VarReadDataAll(mat, v) == 0 && !cs_mat_complained() &&
                cs_mat_weight(v) <= 2.0 * CS_MAX_NUMBERS;
    if (whole)
        *value = cs_mat_convert(document, v);
    Mat_VarFree(v);
    return whole ? COVSTEER_OK
                 : cs_refuse(error, name, "is damaged in the file, or holds MATLAB objects");
}

covsteer_code cs_mat_read(cs_document *document, const char *path, bool want_solution,
                          covsteer_error *error) {
    cs_workspace workspace = {.outline = {.kind = CS_NODE_RECORD}, .read = read_variable};
    cs_mat_framing framing = {.document = document, .objects = &workspace.outline};
    if (!cs_mat_check(path, &framing))
        return cs_mat_refuse_damaged(error);
    if (framing.hdf5)
        return cs_mat_read_hdf5(document, path, want_solution, error);
    cs_mat_listen();
    mat_t *mat = workspace.source = Mat_Open(path, MAT_ACC_RDONLY);
    covsteer_code code = mat && list_variables(document, mat, &framing, &workspace.outline)
                             ? cs_read_workspace(document, &workspace, want_solution, error)
                             : cs_mat_refuse_damaged(error);
    if (mat)
        Mat_Close(mat);
    return document->failed ? cs_out_of_memory(error) : code;
}
