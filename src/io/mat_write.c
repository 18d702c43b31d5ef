/* From a document to MATLAB's variables: time is the last index, and a list is a cell array. */
#include "io/mat.h"

#include "io/text.h"
#include "platform/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_FIELDS = 32 };

static matvar_t *make_array(const cs_node *node) {
    size_t dims[CS_MAX_RANK];
    int rank = cs_matlab_extents(node, dims);
    double *data = malloc((node->count + 1) * sizeof *data);
    if (!data)
        return NULL;
    cs_matlab_values(node, data);
    matvar_t *v = Mat_VarCreate(node->name, MAT_C_DOUBLE, MAT_T_DOUBLE, rank, dims, data, 0);
    free(data);
    return v;
}

static matvar_t *make_text(const cs_node *node) {
    const uint16_t one = 1;
    cs_buffer text;
    if (cs_recode("UTF-8", *(const char *)&one ? "UTF-16LE" : "UTF-16BE", node->text,
                  strlen(node->text), &text, NULL) != COVSTEER_OK)
        return NULL;
    size_t dims[] = {text.size > 0, text.size / 2};
    matvar_t *v = Mat_VarCreate(node->name, MAT_C_CHAR, MAT_T_UTF16, 2, dims, text.bytes, 0);
    free(text.bytes);
    return v;
}

static matvar_t *make_variable(const cs_node *node) {
    if (node->kind == CS_NODE_ARRAY)
        return make_array(node);
    if (node->kind == CS_NODE_TEXT)
        return make_text(node);
    bool record = node->kind == CS_NODE_RECORD;
    const char *fields[MOST_FIELDS];
    unsigned count = 0;
    for (const cs_node *child = node->first; record && child; child = child->next)
        fields[count++] = child->name;
    size_t dims[] = {1, record ? 1 : node->count}, index = 0;
    matvar_t *v = record ? Mat_VarCreateStruct(node->name, 2, dims, fields, count)
                         : Mat_VarCreate(node->name, MAT_C_CELL, MAT_T_CELL, 2, dims, NULL, 0);
    for (const cs_node *child = node->first; v && child; child = child->next) {
        matvar_t *made = v->data ? make_variable(child) : NULL;
        if (!made) {
            Mat_VarFree(v);
            return NULL;
        }
        ((matvar_t **)v->data)[index++] = made;
    }
    return v;
}

/* libmatio does not check its writes, but they leave their mark in errno. */
static int lasting_failure(void) {
    return cs_is_write_failure(errno) ? errno : 0;
}

/* More than the bytes that a node takes in HDF5. */
static size_t size_bound(const cs_node *node) {
    size_t size = 2048 + (node->kind == CS_NODE_TEXT ? 2 * strlen(node->text) : 8 * node->count);
    for (const cs_node *child = node->first; child; child = child->next)
        size += size_bound(child);
    return size;
}

bool cs_mat_write(const char *path, const cs_node *root, covsteer_mat_version version) {
    /* After a failed write HDF5 crashes the program at exit, so try the disk before it does. */
    if (version == COVSTEER_MAT_7_3 && !cs_reserve_disk(path, size_bound(root)))
        return false;
    cs_mat_listen();
    errno = 0;
    mat_t *mat =
        Mat_CreateVer(path, NULL, version == COVSTEER_MAT_7_3 ? MAT_FT_MAT73 : MAT_FT_MAT5);
    if (!mat)
        return false;
    enum matio_compression compression =
        version == COVSTEER_MAT_7 ? MAT_COMPRESSION_ZLIB : MAT_COMPRESSION_NONE;
    bool written = true;
    for (const cs_node *node = root->first; node && written; node = node->next) {
        matvar_t *v = make_variable(node);
        written =
            v && !lasting_failure() && Mat_VarWrite(mat, v, compression) == 0 && !lasting_failure();
        Mat_VarFree(v);
    }
    int cause = lasting_failure();
    written = Mat_Close(mat) == 0 && written && !cs_mat_complained();
    errno = cause ? cause : lasting_failure();
    return written && !errno;
}
