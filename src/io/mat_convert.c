/* From a MATLAB value of any class to a node. */
#include "io/mat.h"

#include "io/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static double elements(const matvar_t *v) {
    double count = v->dims && v->rank > 0;
    for (int i = 0; v->dims && i < v->rank; i++)
        count *= (double)v->dims[i];
    return count;
}

/* The cells of a cell array, or each element's fields in turn. */
static size_t children(const matvar_t *v) {
    bool parent = v->class_type == MAT_C_CELL || v->class_type == MAT_C_STRUCT;
    return parent && v->data ? v->nbytes / sizeof(matvar_t *) : 0;
}

static double weigh(matvar_t *v, int depth) {
    if (!v)
        return 0;
    double weight = depth > CS_MAX_NESTING ? INFINITY : elements(v);
    for (size_t i = 0; i < children(v) && isfinite(weight); i++)
        weight += weigh(((matvar_t **)v->data)[i], depth + 1);
    return weight;
}

double cs_mat_weight(matvar_t *variable) {
    return weigh(variable, 0);
}

static double element(const void *data, enum matio_types type, size_t i) {
    switch (type) {
    case MAT_T_DOUBLE:
        return ((const double *)data)[i];
    case MAT_T_SINGLE:
        return ((const float *)data)[i];
    case MAT_T_INT8:
        return ((const int8_t *)data)[i];
    case MAT_T_UINT8:
        return ((const uint8_t *)data)[i];
    case MAT_T_INT16:
        return ((const int16_t *)data)[i];
    case MAT_T_UINT16:
        return ((const uint16_t *)data)[i];
    case MAT_T_INT32:
        return ((const int32_t *)data)[i];
    case MAT_T_UINT32:
        return ((const uint32_t *)data)[i];
    case MAT_T_INT64:
        return (double)((const int64_t *)data)[i];
    case MAT_T_UINT64:
        return (double)((const uint64_t *)data)[i];
    default:
        return NAN;
    }
}

static bool has_data(const matvar_t *v, size_t count) {
    size_t size = Mat_SizeOf(v->data_type);
    return v->data && size && v->nbytes / size >= count;
}

/* MATLAB's first index runs fastest, and ours runs slowest. */
static bool expand_dense(const matvar_t *v, size_t count, double *to) {
    if (!has_data(v, count))
        return false;
    size_t d[CS_MAX_RANK] = {1, 1, 1, 1};
    memcpy(d, v->dims, (size_t)v->rank * sizeof *d);
    for (size_t i = 0; i < d[0]; i++)
        for (size_t j = 0; j < d[1]; j++)
            for (size_t k = 0; k < d[2]; k++)
                for (size_t l = 0; l < d[3]; l++)
                    *to++ = element(v->data, v->data_type, i + d[0] * (j + d[1] * (k + d[2] * l)));
    return true;
}

static bool expand_sparse(const matvar_t *v, size_t count, double *to) {
    const mat_sparse_t *s = v->data;
    if (!s || v->rank != 2 || !s->jc || s->njc <= v->dims[1])
        return false;
    memset(to, 0, count * sizeof *to);
    for (size_t j = 0; j < v->dims[1]; j++)
        for (size_t k = s->jc[j]; k < s->jc[j + 1]; k++) {
            if (!s->ir || !s->data || k >= s->nir || k >= s->ndata || s->ir[k] >= v->dims[0])
                return false;
            to[s->ir[k] * v->dims[1] + j] = v->isLogical ? 1 : element(s->data, v->data_type, k);
        }
    return true;
}

static cs_node *convert_numbers(cs_document *document, const matvar_t *v, size_t count) {
    if (v->isComplex)
        return cs_add_unusable(document, NULL, NULL, "complex");
    double *values = cs_document_take(document, count * sizeof *values);
    if (values && v->rank <= CS_MAX_RANK &&
        !(v->class_type == MAT_C_SPARSE ? expand_sparse : expand_dense)(v, count, values))
        return cs_add_unusable(document, NULL, NULL, CS_MAT_DAMAGED);
    return cs_add_array(document, NULL, NULL, v->rank, v->dims, values);
}

/* Files differ on whether single bytes are UTF-8 or a code page. */
static cs_node *decode(cs_document *document, const char *bytes, size_t size, size_t unit) {
    const uint16_t one = 1;
    static const char *const names[][2] = {
        {"UTF-8", "UTF-8"}, {"UTF-16BE", "UTF-16LE"}, {"UTF-32BE", "UTF-32LE"}};
    cs_buffer text;
    covsteer_code code =
        cs_recode(names[unit / 2][*(const unsigned char *)&one], "UTF-8", bytes, size, &text, NULL);
    if (code == COVSTEER_ERROR_INPUT && unit == 1)
        code = cs_recode("ISO-8859-1", "UTF-8", bytes, size, &text, NULL);
    document->failed |= code == COVSTEER_ERROR_SYSTEM;
    cs_node *node = code == COVSTEER_OK ? cs_add_text(document, NULL, NULL, text.bytes)
                                        : cs_add_unusable(document, NULL, NULL, CS_MAT_DAMAGED);
    free(text.bytes);
    return node;
}

/* A matrix of characters is a list of its rows, which spaces pad to one length. */
static cs_node *convert_text(cs_document *document, const matvar_t *v, size_t count) {
    size_t unit = v->data_type == MAT_T_UTF8 ? 1 : (size_t)v->data_size;
    if (!v->data || (unit != 1 && unit != 2 && unit != 4) || v->nbytes / unit < count)
        return cs_add_unusable(document, NULL, NULL, CS_MAT_DAMAGED);
    size_t rows = v->dims[0], cols = count / rows;
    if (rows == 1)
        return decode(document, v->data, v->data_type == MAT_T_UTF8 ? v->nbytes : count * unit,
                      unit);
    if (v->data_type == MAT_T_UTF8 && v->nbytes > count)
        return cs_add_unusable(document, NULL, NULL,
                               "a character matrix beyond ASCII; use cellstr");
    cs_node *list = cs_add_node(document, NULL, NULL, CS_NODE_LIST);
    char *row = cs_document_take(document, cols * unit);
    for (size_t i = 0; row && i < rows; i++) {
        size_t length = 0;
        for (size_t j = 0; j < cols; j++) {
            memcpy(row + j * unit, (const char *)v->data + (i + j * rows) * unit, unit);
            if (element(row,
                        unit == 4   ? MAT_T_UINT32
                        : unit == 2 ? MAT_T_UINT16
                                    : MAT_T_UINT8,
                        j) != ' ')
                length = j + 1;
        }
        cs_attach(document, list, NULL, decode(document, row, length * unit, unit));
    }
    return list;
}

static cs_node *convert_struct(cs_document *document, matvar_t *v, size_t index) {
    cs_node *record = cs_add_node(document, NULL, NULL, CS_NODE_RECORD);
    size_t fields = Mat_VarGetNumberOfFields(v);
    char *const *names = Mat_VarGetStructFieldnames(v);
    if (fields && (!names || children(v) < (index + 1) * fields))
        return cs_add_unusable(document, NULL, NULL, CS_MAT_DAMAGED);
    for (size_t i = 0; i < fields; i++)
        cs_attach(document, record, names[i] ? names[i] : "",
                  cs_mat_convert(document, ((matvar_t **)v->data)[index * fields + i]));
    return record;
}

cs_node *cs_mat_list(cs_document *document, int rank, const size_t *dims, size_t count) {
    for (int i = 0; i < rank; i++)
        if (dims[i] == count)
            return cs_add_node(document, NULL, NULL, CS_NODE_LIST);
    return cs_add_unusable(document, NULL, NULL, CS_MATLAB_GRID);
}

static cs_node *convert_list(cs_document *document, matvar_t *v, size_t count) {
    if (children(v) < count)
        return cs_add_unusable(document, NULL, NULL, CS_MAT_DAMAGED);
    cs_node *list = cs_mat_list(document, v->rank, v->dims, count);
    for (size_t i = 0; list && list->kind == CS_NODE_LIST && i < count; i++)
        cs_attach(document, list, NULL,
                  v->class_type == MAT_C_STRUCT
                      ? convert_struct(document, v, i)
                      : cs_mat_convert(document, ((matvar_t **)v->data)[i]));
    return list;
}

cs_node *cs_mat_convert(cs_document *document, matvar_t *variable) {
    if (!variable)
        return cs_add_unusable(document, NULL, NULL, CS_MAT_DAMAGED);
    enum matio_classes kind = variable->class_type;
    if (kind == MAT_C_OBJECT || kind > MAT_C_UINT64 ||
        (kind == MAT_C_EMPTY && elements(variable) > 0))
        return cs_add_unusable(document, NULL, NULL, CS_MATLAB_OBJECT);
    size_t count = (size_t)elements(variable);
    if (count == 0)
        return kind == MAT_C_CHAR ? cs_add_text(document, NULL, NULL, "")
                                  : cs_add_node(document, NULL, NULL, CS_NODE_LIST);
    if (kind == MAT_C_CHAR)
        return convert_text(document, variable, count);
    if (kind == MAT_C_STRUCT && count == 1)
        return convert_struct(document, variable, 0);
    if (kind == MAT_C_STRUCT || kind == MAT_C_CELL)
        return convert_list(document, variable, count);
    return convert_numbers(document, variable, count);
}
