#include "values.h"

#include "io/text.h"
#include "model/problem.h"
#include "model/workspace.h"

#include <stdlib.h>
#include <string.h>

/* MATLAB's characters are UTF-16, and Octave's are bytes. */
static const char *encoding(void) {
    return sizeof(mxChar) == 2 ? "UTF-16LE" : "UTF-8";
}

static cs_node *convert(cs_document *document, const mxArray *value, int depth);

static cs_node *unusable(cs_document *document, const char *what) {
    return cs_add_unusable(document, NULL, NULL, what);
}

/* Has MATLAB itself turn a rarer class into a plain one. */
static cs_node *convert_through(const char *function, cs_document *document, const mxArray *value,
                                int depth) {
    mxArray *plain = NULL, *argument = (mxArray *)value;
    if (mexCallMATLABWithTrap(1, &plain, 1, &argument, function))
        return unusable(document, CS_MATLAB_OBJECT);
    cs_node *node = convert(document, plain, depth + 1);
    mxDestroyArray(plain);
    return node;
}

static cs_node *convert_text(cs_document *document, const mxArray *value, size_t count) {
    cs_buffer text;
    covsteer_code code =
        cs_recode(encoding(), "UTF-8", mxGetData(value), count * sizeof(mxChar), &text, NULL);
    if (code == COVSTEER_ERROR_INPUT && sizeof(mxChar) == 1)
        code = cs_recode("ISO-8859-1", "UTF-8", mxGetData(value), count, &text, NULL);
    document->failed |= code == COVSTEER_ERROR_SYSTEM;
    cs_node *node =
        code ? unusable(document, "not valid text") : cs_add_text(document, NULL, NULL, text.bytes);
    free(text.bytes);
    return node;
}

/* MATLAB's first index runs fastest, and ours runs slowest. */
static cs_node *convert_doubles(cs_document *document, const mxArray *value, size_t count) {
    int rank = (int)mxGetNumberOfDimensions(value);
    if (rank > CS_MAX_RANK)
        return unusable(document, "an array with more than four indices");
    size_t d[CS_MAX_RANK] = {1, 1, 1, 1};
    for (int i = 0; i < rank; i++)
        d[i] = (size_t)mxGetDimensions(value)[i];
    const double *from = mxGetData(value);
    double *values = cs_document_take(document, count * sizeof *values), *to = values;
    for (size_t i = 0; values && i < d[0]; i++)
        for (size_t j = 0; j < d[1]; j++)
            for (size_t k = 0; k < d[2]; k++)
                for (size_t l = 0; l < d[3]; l++)
                    *to++ = from[i + d[0] * (j + d[1] * (k + d[2] * l))];
    return cs_add_array(document, NULL, NULL, rank, d, values);
}

static cs_node *convert_struct(cs_document *document, const mxArray *value, size_t index,
                               int depth) {
    cs_node *record = cs_add_node(document, NULL, NULL, CS_NODE_RECORD);
    for (int i = 0; i < mxGetNumberOfFields(value); i++)
        cs_attach(document, record, mxGetFieldNameByNumber(value, i),
                  convert(document, mxGetFieldByNumber(value, (mwIndex)index, i), depth + 1));
    return record;
}

static cs_node *convert_list(cs_document *document, const mxArray *value, size_t count, int depth) {
    bool in_line = false;
    for (mwSize i = 0; i < mxGetNumberOfDimensions(value); i++)
        in_line |= (size_t)mxGetDimensions(value)[i] == count;
    if (!in_line)
        return unusable(document, CS_MATLAB_GRID);
    cs_node *list = cs_add_node(document, NULL, NULL, CS_NODE_LIST);
    for (size_t i = 0; i < count; i++)
        cs_attach(document, list, NULL,
                  mxIsCell(value) ? convert(document, mxGetCell(value, (mwIndex)i), depth + 1)
                                  : convert_struct(document, value, i, depth));
    return list;
}

static cs_node *convert(cs_document *document, const mxArray *value, int depth) {
    size_t count = value ? mxGetNumberOfElements(value) : 0;
    if (depth > CS_MAX_NESTING || count > CS_MAX_NUMBERS)
        return unusable(document, "too large, or nested too deeply");
    if (count == 0)
        return value && mxIsChar(value) ? cs_add_text(document, NULL, NULL, "")
                                        : cs_add_node(document, NULL, NULL, CS_NODE_LIST);
    if (mxIsNumeric(value) || mxIsLogical(value)) {
        if (mxIsComplex(value))
            return unusable(document, "complex");
        if (mxIsSparse(value) || !mxIsDouble(value))
            return convert_through(mxIsSparse(value) ? "full" : "double", document, value, depth);
        return convert_doubles(document, value, count);
    }
    if (mxIsChar(value))
        return mxGetM(value) == 1 ? convert_text(document, value, count)
                                  : convert_through("cellstr", document, value, depth);
    if (mxIsStruct(value) && count == 1)
        return convert_struct(document, value, 0, depth);
    if (mxIsStruct(value) || mxIsCell(value))
        return convert_list(document, value, count, depth);
    if (mxIsClass(value, "string"))
        return convert_through("convertStringsToChars", document, value, depth);
    return unusable(document, CS_MATLAB_OBJECT);
}

cs_node *node_from_value(cs_document *document, const mxArray *value) {
    return convert(document, value, 0);
}

static mxArray *make_array(const cs_node *node) {
    size_t extents[CS_MAX_RANK];
    mwSize dimensions[CS_MAX_RANK];
    int rank = cs_matlab_extents(node, extents);
    for (int i = 0; i < rank; i++)
        dimensions[i] = (mwSize)extents[i];
    mxArray *array = mxCreateNumericArray(rank, dimensions, mxDOUBLE_CLASS, mxREAL);
    cs_matlab_values(node, mxGetData(array));
    return array;
}

static mxArray *make_text(const char *bytes) {
    cs_buffer text;
    if (!*bytes || cs_recode("UTF-8", encoding(), bytes, strlen(bytes), &text, NULL))
        return mxCreateString(bytes);
    mxArray *array = mxCreateCharArray(2, (mwSize[]){1, (mwSize)(text.size / sizeof(mxChar))});
    memcpy(mxGetData(array), text.bytes, text.size);
    free(text.bytes);
    return array;
}

mxArray *value_from_node(const cs_node *node) {
    if (node->kind == CS_NODE_ARRAY)
        return make_array(node);
    if (node->kind == CS_NODE_TEXT)
        return make_text(node->text);
    bool record = node->kind == CS_NODE_RECORD;
    mxArray *value =
        record ? mxCreateStructMatrix(1, 1, 0, NULL) : mxCreateCellMatrix(1, (mwSize)node->count);
    mwIndex index = 0;
    for (const cs_node *child = node->first; child; child = child->next)
        if (record)
            mxSetFieldByNumber(value, 0, mxAddField(value, child->name), value_from_node(child));
        else
            mxSetCell(value, index++, value_from_node(child));
    return value;
}
