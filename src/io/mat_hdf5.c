/* MAT files of version 7.3, which are HDF5. libmatio would stop at the first function handle as if
 * the file ended there, and misreads the classes that Python writes.
 *
 * An array is a dataset with its extents reversed. A cell array holds references. A struct is a
 * group, and an array of structs is a group of datasets of references that have no class. */
#include "io/mat.h"

#include "model/error.h"
#include "model/problem.h"

#include <hdf5.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_RANK = 32, MOST_CELLS = 1000000 };

typedef struct {
    cs_document *document;
    hid_t file;
    double numbers; /* that may yet be read */
    long cells;     /* likewise: references can repeat, or form a cycle */
} reader;

typedef struct {
    char text[32];
} class_name;

static cs_node *convert(reader *r, hid_t object, int depth);

static cs_node *unusable(const reader *r, const char *what) {
    return cs_add_unusable(r->document, NULL, NULL, what);
}

/* ---- Attributes and members ---- */

/* Reads an attribute that holds one value. */
static bool read_attribute(hid_t object, const char *name, hid_t type, void *value) {
    hid_t attribute = H5Aexists(object, name) > 0 ? H5Aopen(object, name, H5P_DEFAULT) : -1;
    if (attribute < 0)
        return false;
    hid_t space = H5Aget_space(attribute);
    bool found = H5Sget_simple_extent_npoints(space) == 1 && H5Aread(attribute, type, value) >= 0;
    H5Sclose(space);
    H5Aclose(attribute);
    return found;
}

/* Empty if there is none. */
static class_name class_of(hid_t object) {
    class_name name = {""};
    char *any_length = NULL;
    hid_t type = H5Tcopy(H5T_C_S1);
    for (int utf8 = 0; utf8 < 2 && !*name.text; utf8++) {
        H5Tset_cset(type, utf8 ? H5T_CSET_UTF8 : H5T_CSET_ASCII);
        H5Tset_size(type, sizeof name.text);
        if (read_attribute(object, "MATLAB_class", type, name.text))
            break;
        H5Tset_size(type, H5T_VARIABLE);
        if (read_attribute(object, "MATLAB_class", type, (void *)&any_length) && any_length)
            strncat(name.text, any_length, sizeof name.text - 1);
    }
    H5free_memory(any_length);
    H5Tclose(type);
    return name;
}

static bool is_class(hid_t object, const char *name) {
    return strcmp(class_of(object).text, name) == 0;
}

static bool is_object(hid_t object) {
    static const char *const plain[] = {
        "",      "double", "single", "logical", "char",   "cell",  "struct", "int8",
        "uint8", "int16",  "uint16", "int32",   "uint32", "int64", "uint64", "canonical empty"};
    class_name name = class_of(object);
    for (size_t i = 0; i < sizeof plain / sizeof *plain; i++)
        if (strcmp(name.text, plain[i]) == 0)
            return H5Aexists(object, "MATLAB_object_decode") > 0;
    return true;
}

/* A link to another file is not followed. */
static hid_t open_member(hid_t group, const char *name) {
    H5L_info_t link;
    return H5Lget_info(group, name, &link, H5P_DEFAULT) >= 0 && link.type == H5L_TYPE_HARD
               ? H5Oopen(group, name, H5P_DEFAULT)
               : -1;
}

typedef struct {
    cs_document *document;
    cs_node *record;
} listing;

static herr_t list_member(hid_t group, const char *name, const H5L_info_t *link, void *context) {
    (void)group, (void)link;
    const listing *l = context;
    if (*name != '#') /* "#refs#" and "#subsystem#" hold what the variables refer to */
        cs_add_node(l->document, l->record, name, CS_NODE_RECORD);
    return l->record->count > CS_MOST_VARIABLES;
}

/* Adds an empty record for each member of a group. */
static bool list_members(cs_document *document, hid_t group, cs_node *record) {
    return H5Literate(group, H5_INDEX_NAME, H5_ITER_INC, NULL, list_member,
                      &(listing){document, record}) >= 0;
}

/* ---- Datasets ---- */

typedef struct {
    int rank; /* at least 2 */
    size_t dims[MOST_RANK], count;
    void *data; /* to be freed */
} array;

static bool is_in_this_file(hid_t dataset) {
    hid_t layout = H5Dget_create_plist(dataset);
    bool here = H5Pget_external_count(layout) == 0 && H5Pget_layout(layout) != H5D_VIRTUAL;
    H5Pclose(layout);
    return here;
}

/* Returns why a dataset cannot be read as this type, or NULL. */
static const char *read_array(reader *r, hid_t dataset, hid_t type, array *a) {
    hsize_t dims[MOST_RANK];
    hid_t space = H5Dget_space(dataset);
    int rank = H5Sget_simple_extent_dims(space, dims, NULL);
    double count = H5Sget_simple_extent_type(space) != H5S_NULL;
    H5Sclose(space);
    *a = (array){.rank = rank > 2 ? rank : 2, .dims = {1, 1}};
    for (int i = 0; i < rank; i++)
        count *= (double)(a->dims[i] = dims[rank - 1 - i]);
    if (rank < 0 || !is_in_this_file(dataset))
        return CS_MAT_DAMAGED;
    if (!((r->numbers -= count) >= 0))
        return "too large";
    a->count = (size_t)count;
    a->data = calloc(a->count + 1, H5Tget_size(type));
    r->document->failed |= !a->data;
    return a->data && H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, a->data) >= 0
               ? NULL
               : CS_MAT_DAMAGED;
}

/* `size`, unless NULL, gets the bytes of an element. */
static H5T_class_t kind_of(hid_t dataset, size_t *size) {
    hid_t type = H5Dget_type(dataset);
    H5T_class_t kind = H5Tget_class(type);
    if (size)
        *size = H5Tget_size(type);
    H5Tclose(type);
    return kind;
}

static cs_node *convert_dense(reader *r, hid_t dataset) {
    size_t unit = 0;
    if (kind_of(dataset, &unit) == H5T_COMPOUND)
        return unusable(r, "complex");
    matvar_t v = {.class_type = MAT_C_DOUBLE, .data_type = MAT_T_DOUBLE};
    hid_t type = H5T_NATIVE_DOUBLE;
    if (is_class(dataset, "char")) {
        v.class_type = MAT_C_CHAR;
        v.data_type = unit == 1 ? MAT_T_UINT8 : unit == 2 ? MAT_T_UINT16 : MAT_T_UINT32;
        type = unit == 1 ? H5T_NATIVE_UINT8 : unit == 2 ? H5T_NATIVE_UINT16 : H5T_NATIVE_UINT32;
    }
    array a;
    const char *fault = read_array(r, dataset, type, &a);
    v.rank = a.count ? a.rank : 0;
    v.dims = a.dims;
    v.data = a.data;
    v.data_size = (int)H5Tget_size(type);
    v.nbytes = a.count * (size_t)v.data_size;
    cs_node *node = fault ? unusable(r, fault) : cs_mat_convert(r->document, &v);
    free(a.data);
    return node;
}

/* A matrix of zeros has neither rows nor values. */
static cs_node *convert_sparse(reader *r, hid_t group, uint64_t rows) {
    static const char *const names[] = {"jc", "ir", "data"};
    array parts[3] = {0};
    const char *fault = NULL;
    for (int i = 0; i < 3 && !fault; i++) {
        hid_t dataset = open_member(group, names[i]);
        if (dataset < 0)
            continue;
        fault =
            kind_of(dataset, NULL) == H5T_COMPOUND
                ? "complex"
                : read_array(r, dataset, i < 2 ? H5T_NATIVE_UINT32 : H5T_NATIVE_DOUBLE, parts + i);
        H5Oclose(dataset);
    }
    if (!fault && parts[0].count == 0)
        fault = CS_MAT_DAMAGED;
    if (!fault && !((r->numbers -= (double)rows * (double)parts[0].count) >= 0))
        fault = "too large";
    size_t dims[] = {rows, parts[0].count - 1};
    mat_sparse_t s = {.jc = parts[0].data,
                      .njc = (uint32_t)parts[0].count,
                      .ir = parts[1].data,
                      .nir = (uint32_t)parts[1].count,
                      .data = parts[2].data,
                      .ndata = (uint32_t)parts[2].count};
    matvar_t v = {
        .class_type = MAT_C_SPARSE, .data_type = MAT_T_DOUBLE, .rank = 2, .dims = dims, .data = &s};
    cs_node *node = fault ? unusable(r, fault) : cs_mat_convert(r->document, &v);
    for (int i = 0; i < 3; i++)
        free(parts[i].data);
    return node;
}

/* ---- Cells and structs ---- */

/* Closes the object, which may be one that failed to open. */
static cs_node *convert_and_close(reader *r, hid_t object, int depth) {
    if (object < 0)
        return unusable(r, CS_MAT_DAMAGED);
    cs_node *node = convert(r, object, depth);
    H5Oclose(object);
    return node;
}

static cs_node *convert_cells(reader *r, hid_t dataset, int depth) {
    array a;
    const char *fault = read_array(r, dataset, H5T_STD_REF_OBJ, &a);
    if (!fault && (double)a.count > (double)r->cells)
        fault = "too large";
    cs_node *list = fault ? unusable(r, fault) : cs_mat_list(r->document, a.rank, a.dims, a.count);
    for (size_t i = 0; list && list->kind == CS_NODE_LIST && i < a.count && r->cells > 0; i++) {
        hid_t cell = H5Rdereference2(r->file, H5P_DEFAULT, H5R_OBJECT, (hobj_ref_t *)a.data + i);
        cs_attach(r->document, list, NULL, convert_and_close(r, cell, depth + 1));
    }
    free(a.data);
    return list;
}

/* From a record of lists, one for each field, to a list of records. */
static cs_node *split_fields(const reader *r, const cs_node *fields) {
    cs_node *list = cs_add_node(r->document, NULL, NULL, CS_NODE_LIST);
    for (size_t i = 0; i < fields->first->count; i++)
        cs_add_node(r->document, list, NULL, CS_NODE_RECORD);
    for (cs_node *field = fields->first; list && field; field = field->next) {
        if (field->kind != CS_NODE_LIST || field->count != list->count)
            return unusable(r, field->kind == CS_NODE_UNUSABLE ? field->text : CS_MAT_DAMAGED);
        for (cs_node *record = list->first, *value = field->first; record; record = record->next) {
            cs_node *next = value->next;
            cs_attach(r->document, record, field->name, value);
            value = next;
        }
    }
    return list && list->count == 1 ? list->first : list;
}

static cs_node *convert_struct(reader *r, hid_t group, int depth) {
    cs_node names = {.kind = CS_NODE_RECORD};
    if (!list_members(r->document, group, &names))
        return unusable(r, CS_MAT_DAMAGED);
    cs_node *record = cs_add_node(r->document, NULL, NULL, CS_NODE_RECORD);
    bool many = names.count > 0;
    for (const cs_node *name = names.first; name; name = name->next) {
        hid_t field = open_member(group, name->name);
        many = many && H5Iget_type(field) == H5I_DATASET && is_class(field, "") &&
               kind_of(field, NULL) == H5T_REFERENCE;
        cs_attach(r->document, record, name->name, convert_and_close(r, field, depth + 1));
    }
    return many && !r->document->failed ? split_fields(r, record) : record;
}

static cs_node *convert(reader *r, hid_t object, int depth) {
    uint64_t rows = 0, empty = 0;
    if (depth > CS_MAX_NESTING)
        r->cells = 0;
    if (--r->cells < 0 || r->document->failed)
        return NULL;
    if (is_object(object))
        return unusable(r, CS_MATLAB_OBJECT);
    if (read_attribute(object, "MATLAB_sparse", H5T_NATIVE_UINT64, &rows))
        return convert_sparse(r, object, rows);
    if (H5Iget_type(object) == H5I_GROUP)
        return convert_struct(r, object, depth);
    if (read_attribute(object, "MATLAB_empty", H5T_NATIVE_UINT64, &empty) && empty)
        return is_class(object, "char") ? cs_add_text(r->document, NULL, NULL, "")
                                        : cs_add_node(r->document, NULL, NULL, CS_NODE_LIST);
    return kind_of(object, NULL) == H5T_REFERENCE ? convert_cells(r, object, depth)
                                                  : convert_dense(r, object);
}

/* ---- The file ---- */

static covsteer_code read_variable(void *source, cs_document *document, const char *name,
                                   cs_node **value, covsteer_error *error) {
    (void)document;
    reader r = *(const reader *)source;
    *value = convert_and_close(&r, open_member(r.file, name), 0);
    return r.cells > 0 ? COVSTEER_OK : cs_refuse(error, name, CS_MAT_TOO_LARGE);
}

static bool list_variables(const reader *r, cs_node *outline) {
    bool whole = list_members(r->document, r->file, outline);
    for (cs_node *entry = outline->first; whole && entry; entry = entry->next) {
        hid_t variable = open_member(r->file, entry->name);
        if (H5Iget_type(variable) == H5I_GROUP && !is_object(variable))
            whole = list_members(r->document, variable, entry);
        H5Oclose(variable);
    }
    return whole;
}

covsteer_code cs_mat_read_hdf5(cs_document *document, const char *path, bool want_solution,
                               covsteer_error *error) {
    covsteer_code code = COVSTEER_OK;
    H5E_BEGIN_TRY { /* keeps HDF5 from printing */
        reader r = {document, H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT), 2.0 * CS_MAX_NUMBERS,
                    MOST_CELLS};
        cs_workspace workspace = {{.kind = CS_NODE_RECORD}, read_variable, &r};
        code = r.file >= 0 && list_variables(&r, &workspace.outline)
                   ? cs_read_workspace(document, &workspace, want_solution, error)
                   : cs_mat_refuse_damaged(error);
        H5Fclose(r.file);
    }
    H5E_END_TRY;
    return document->failed ? cs_out_of_memory(error) : code;
}
