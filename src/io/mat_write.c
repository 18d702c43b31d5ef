/* From a document to MATLAB's variables: time is the last index, and a list is a cell array. */
#include "io/mat.h"

#include "io/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_FIELDS = 32 };

/* A matrix for each stage is transposed in place, since time moves from slowest index to last. */
static matvar_t *make_array(const cs_node *node) {
    int axes = node->time_axes, item_rank = node->rank - axes;
    size_t rows = item_rank > 0 ? node->shape[axes] : 1,
           cols = item_rank > 1 ? node->shape[axes + 1] : 1;
    size_t dims[CS_MAX_RANK] = {rows, cols};
    int rank = axes && item_rank == 1 ? 1 : 2;
    for (int i = axes; i-- > 0;)
        dims[rank++] = node->shape[i];
    double *data = malloc((node->count + 1) * sizeof *data);
    if (!data)
        return NULL;
    for (size_t at = 0; at < node->count; at += rows * cols)
        for (size_t i = 0; i < rows; i++)
            for (size_t j = 0; j < cols; j++)
                data[at + j * rows + i] = node->values[at + i * cols + j];
    if (node->integer) /* a range of stages reads better as a row */
        memcpy(dims, (size_t[]){1, node->count}, 2 * sizeof *dims);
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
    return errno == ENOSPC || errno == EDQUOT || errno == EFBIG || errno == EIO || errno == ENOMEM
               ? errno
               : 0;
}

/* More than the bytes that a node takes in HDF5. */
static size_t size_bound(const cs_node *node) {
    size_t size = 2048 + (node->kind == CS_NODE_TEXT ? 2 * strlen(node->text) : 8 * node->count);
    for (const cs_node *child = node->first; child; child = child->next)
        size += size_bound(child);
    return size;
}

/* After a failed write HDF5 crashes the program at exit, so try the disk before it does. */
static bool has_room(const char *path, size_t size) {
    int descriptor = open(path, O_WRONLY | O_CLOEXEC);
    if (descriptor < 0)
        return false;
    int cause = posix_fallocate(descriptor, 0, (off_t)size);
    (void)close(descriptor);
    errno = cause;
    return !lasting_failure();
}

bool cs_mat_write(const char *path, const cs_node *root, covsteer_mat_version version) {
    if (version == COVSTEER_MAT_7_3 && !has_room(path, size_bound(root)))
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
