/* Between Python values and documents. */
#include "binding.h"

#include "model/error.h"
#include "model/problem.h"

#include <math.h>

/* ---- Reading. Each function is false when an exception is pending. ---- */

typedef struct {
    cs_document *document;
    bool keep_none;
    const char *key; /* the outermost name on the way to the value being read */
} reader;

static bool add(reader *r, cs_node *parent, const char *name, PyObject *value, int depth);

/* NULL for text that C cannot hold: with a NUL, or half of a surrogate pair. */
static const char *c_text(PyObject *text) {
    Py_ssize_t size = 0;
    const char *bytes = PyUnicode_AsUTF8AndSize(text, &size);
    if (!bytes)
        PyErr_Clear();
    return bytes && strlen(bytes) == (size_t)size ? bytes : NULL;
}

static bool refuse(const reader *r, const char *cause) {
    covsteer_error error;
    py_raise(cs_refuse(&error, r->key, "%s", cause), &error);
    return false;
}

static bool add_members(reader *r, cs_node *record, PyObject *dict, int depth) {
    bool outermost = !*r->key, ok = true;
    PyObject *key = NULL, *value = NULL;
    for (Py_ssize_t at = 0; ok && PyDict_Next(dict, &at, &key, &value);) {
        const char *name = PyUnicode_Check(key) ? c_text(key) : NULL;
        if (!name)
            return refuse(r, "has a key that is not text");
        if (value == Py_None && !r->keep_none)
            continue;
        r->key = outermost ? name : r->key;
        Py_INCREF(key);
        ok = add(r, record, name, value, depth + 1);
        r->key = outermost ? "" : r->key;
        Py_DECREF(key);
    }
    return ok;
}

/* A list of floats takes one node, not one for each number. */
static bool holds_only_floats(PyObject *sequence) {
    Py_ssize_t count = PySequence_Fast_GET_SIZE(sequence);
    for (Py_ssize_t i = 0; i < count; i++)
        if (!PyFloat_Check(PySequence_Fast_GET_ITEM(sequence, i)))
            return false;
    return count > 0;
}

static bool add_sequence(reader *r, cs_node *parent, const char *name, PyObject *sequence,
                         int depth) {
    if (holds_only_floats(sequence)) {
        size_t count = (size_t)PySequence_Fast_GET_SIZE(sequence);
        double *values = cs_document_take(r->document, count * sizeof *values);
        for (size_t i = 0; values && i < count; i++)
            values[i] = PyFloat_AS_DOUBLE(PySequence_Fast_GET_ITEM(sequence, i));
        cs_add_array(r->document, parent, name, 1, &count, values);
        return true;
    }
    cs_node *list = cs_add_node(r->document, parent, name, CS_NODE_LIST);
    for (Py_ssize_t i = 0; i < PySequence_Fast_GET_SIZE(sequence); i++)
        if (!add(r, list, NULL, PySequence_Fast_GET_ITEM(sequence, i), depth + 1))
            return false;
    return true;
}

static bool add_buffer(reader *r, cs_node *parent, const char *name, Py_buffer *view) {
    if (view->len / (Py_ssize_t)sizeof(double) > CS_MAX_NUMBERS)
        return refuse(r, "has more numbers than the limit");
    size_t shape[CS_MAX_RANK] = {0};
    for (int i = 0; i < view->ndim && i < CS_MAX_RANK; i++)
        shape[i] = (size_t)view->shape[i];
    double *values = cs_document_take(r->document, (size_t)view->len);
    cs_add_array(r->document, parent, name, view->ndim, shape, values);
    return !values || PyBuffer_ToContiguous(values, view, view->len, 'C') == 0;
}

/* Subclasses are left out, because a masked array's buffer ignores its mask. */
static bool view_doubles(PyObject *value, Py_buffer *view) {
    if ((PyObject *)Py_TYPE(value) != py_ndarray)
        return false;
    if (PyObject_GetBuffer(value, view, PyBUF_RECORDS_RO) < 0) {
        PyErr_Clear();
        return false;
    }
    const char *native = PY_LITTLE_ENDIAN ? "@=<" : "@=>"; /* arrays from files name their order */
    if (strcmp(view->format + strspn(view->format, native), "d") == 0)
        return true;
    PyBuffer_Release(view);
    return false;
}

/* Anything else goes through Python, which returns a plain value or, as bytes, what is wrong. */
static bool add_other(reader *r, cs_node *parent, const char *name, PyObject *value, int depth) {
    PyObject *plain = PyObject_CallFunction(py_normalise, "Oi", value, CS_MAX_NUMBERS);
    bool ok = plain != NULL;
    if (ok && PyBytes_Check(plain))
        cs_add_unusable(r->document, parent, name, PyBytes_AS_STRING(plain));
    else if (ok)
        ok = add(r, parent, name, plain, depth + 1);
    Py_XDECREF(plain);
    return ok;
}

static bool add_whole_number(reader *r, cs_node *parent, const char *name, PyObject *value) {
    double number = PyLong_AsDouble(value);
    if (number == -1 && PyErr_Occurred()) {
        PyErr_Clear();
        return refuse(r, "has a number too large for a double");
    }
    cs_node *node = cs_add_number(r->document, parent, name, number);
    if (node)
        node->boolean = PyBool_Check(value);
    return true;
}

static bool add_by_type(reader *r, cs_node *parent, const char *name, PyObject *value, int depth) {
    Py_buffer view;
    if (view_doubles(value, &view)) {
        bool ok = add_buffer(r, parent, name, &view);
        PyBuffer_Release(&view);
        return ok;
    }
    if (PyLong_Check(value))
        return add_whole_number(r, parent, name, value);
    if (PyList_Check(value) || PyTuple_Check(value))
        return add_sequence(r, parent, name, value, depth);
    if (PyDict_Check(value))
        return add_members(r, cs_add_node(r->document, parent, name, CS_NODE_RECORD), value, depth);
    if (value == Py_None)
        cs_add_node(r->document, parent, name, CS_NODE_NULL);
    else if (PyFloat_Check(value))
        cs_add_number(r->document, parent, name, PyFloat_AS_DOUBLE(value));
    else if (!PyUnicode_Check(value))
        return add_other(r, parent, name, value, depth);
    else if (c_text(value))
        cs_add_text(r->document, parent, name, c_text(value));
    else
        return refuse(r, "has text with a NUL or an invalid character");
    return true;
}

static bool add(reader *r, cs_node *parent, const char *name, PyObject *value, int depth) {
    if (depth > CS_MAX_NESTING)
        return refuse(r, "is nested too deeply");
    Py_INCREF(value); /* converting it may run code that drops it from its container */
    bool ok = add_by_type(r, parent, name, value, depth);
    Py_DECREF(value);
    return ok;
}

covsteer_code py_read(cs_document *document, PyObject *value, const char *key, bool keep_none,
                      covsteer_error *error) {
    cs_node holder = {.kind = CS_NODE_LIST};
    if (!add(&(reader){document, keep_none, key}, &holder, NULL, value, 0))
        return COVSTEER_ERROR_INPUT;
    document->root = holder.first;
    return document->failed ? cs_out_of_memory(error) : COVSTEER_OK;
}

covsteer_code py_read_array(cs_document *document, PyObject *value, const char *key, cs_shape shape,
                            const double **values, covsteer_error *error) {
    CS_TRY(py_read(document, value, key, false, error));
    cs_field field = cs_root_field(document, document->root);
    strncat(field.key, key, sizeof field.key - 1);
    return cs_read_array(&field, shape, values, error);
}

/* ---- Writing ---- */

static PyObject *write_number(const cs_node *node, double value, py_style style) {
    if (node->boolean)
        return PyBool_FromLong(value != 0);
    if (node->integer)
        return PyLong_FromDouble(value);
    if (style != PY_JSON || isfinite(value))
        return PyFloat_FromDouble(value);
    return Py_BuildValue("z", isnan(value) ? NULL : value > 0 ? "Infinity" : "-Infinity");
}

/* The first `length` entries along `axis`, of the part of the array that starts at `values`. */
static PyObject *write_lists(const cs_node *node, const double *values, int axis, size_t length,
                             py_style style) {
    if (axis == node->rank)
        return write_number(node, *values, style);
    size_t stride = 1, inner = axis + 1 < node->rank ? node->shape[axis + 1] : 0;
    for (int i = axis + 1; i < node->rank; i++)
        stride *= node->shape[i];
    PyObject *list = PyList_New((Py_ssize_t)length);
    for (size_t i = 0; list && i < length; i++) {
        size_t used = axis == 0 && node->triangle ? i + (size_t)node->triangle - 1 : inner;
        PyObject *item =
            write_lists(node, values + i * stride, axis + 1, used < inner ? used : inner, style);
        if (item)
            PyList_SET_ITEM(list, (Py_ssize_t)i, item);
        else
            Py_CLEAR(list);
    }
    return list;
}

static PyObject *write_array(const cs_node *node, py_style style) {
    if (style == PY_JSON || node->rank == 0 || node->integer)
        return write_lists(node, node->values, 0, node->shape[0], style);
    PyObject *array = py_new_array(node->rank, node->shape, node->values, style == PY_WRITABLE);
    return style == PY_TIMED ? Py_BuildValue("Ni", array, node->time_axes) : array;
}

static PyObject *write_children(const cs_node *node, py_style style) {
    bool record = node->kind == CS_NODE_RECORD;
    PyObject *parent = record ? PyDict_New() : PyList_New(0);
    for (const cs_node *child = node->first; parent && child; child = child->next) {
        PyObject *item = py_write(child, style);
        if (!item || (record ? PyDict_SetItemString(parent, child->name, item)
                             : PyList_Append(parent, item)) < 0)
            Py_CLEAR(parent);
        Py_XDECREF(item);
    }
    return parent;
}

PyObject *py_write(const cs_node *node, py_style style) {
    if (!node || node->kind == CS_NODE_NULL)
        Py_RETURN_NONE;
    if (node->kind == CS_NODE_ARRAY)
        return write_array(node, style);
    return node->text ? py_text(node->text) : write_children(node, style);
}

PyObject *py_finish(cs_document *document, py_style style, covsteer_code code,
                    const covsteer_error *error) {
    PyObject *result = code               ? py_raise(code, error)
                       : document->failed ? PyErr_NoMemory()
                                          : py_write(document->root, style);
    cs_document_free(document);
    return result;
}
