/* New NumPy arrays, without NumPy's headers. */
#include "binding.h"

/* ndarray(...) costs a control loop microseconds, so read-only arrays come from NumPy's table of C
 * functions. The places in it are fixed for each version of its binary interface. Under a version
 * that is not known here, the table is left alone. */
enum { ABI_VERSION = 0, DESCR_FROM_TYPE = 45, NEW_FROM_DESCR = 94, SET_BASE_OBJECT = 282 };
enum { NUMPY_1 = 0x01000009, NUMPY_2 = 0x02000000, NUMPY_DOUBLE = 12 };

typedef void entry(void);
typedef unsigned abi_version(void);
typedef PyObject *descr_from_type(int type);
typedef PyObject *new_from_descr(PyObject *type, PyObject *descr, int rank, const Py_ssize_t *shape,
                                 const Py_ssize_t *strides, void *data, int flags,
                                 PyObject *parent);
typedef int set_base_object(PyObject *array, PyObject *base);

static entry **table;

void py_find_numpy_table(PyObject *numpy_empty) {
    PyObject *module = PyObject_GetAttrString(numpy_empty, "__self__");
    PyObject *capsule = module ? PyObject_GetAttrString(module, "_ARRAY_API") : NULL;
    entry **found = capsule ? (entry **)PyCapsule_GetPointer(capsule, NULL) : NULL;
    unsigned version = found ? ((abi_version *)found[ABI_VERSION])() : 0;
    table = version == NUMPY_1 || version == NUMPY_2 ? found : NULL;
    Py_XDECREF(capsule);
    Py_XDECREF(module);
    PyErr_Clear();
}

/* Takes `bytes` over. */
static PyObject *view_bytes(int rank, const Py_ssize_t *shape, PyObject *bytes) {
    PyObject *type = ((descr_from_type *)table[DESCR_FROM_TYPE])(NUMPY_DOUBLE);
    PyObject *array = ((new_from_descr *)table[NEW_FROM_DESCR])(py_ndarray, type, rank, shape, NULL,
                                                                PyBytes_AS_STRING(bytes), 0, NULL);
    if (!array)
        Py_DECREF(bytes);
    else if (((set_base_object *)table[SET_BASE_OBJECT])(array, bytes) < 0)
        Py_CLEAR(array);
    return array;
}

PyObject *py_new_array(int rank, const size_t *extents, const double *values, bool writable) {
    static const char *const formats[] = {"()", "(n)", "(nn)", "(nnn)", "(nnnn)"};
    Py_ssize_t shape[CS_MAX_RANK] = {0}, size = sizeof *values;
    for (int i = 0; i < rank; i++)
        size *= shape[i] = (Py_ssize_t)extents[i];
    PyObject *bytes = writable ? PyByteArray_FromStringAndSize((const char *)values, size)
                               : PyBytes_FromStringAndSize((const char *)values, size);
    if (bytes && table && !writable)
        return view_bytes(rank, shape, bytes);
    return PyObject_CallFunction(
        py_ndarray, "NsN", Py_BuildValue(formats[rank], shape[0], shape[1], shape[2], shape[3]),
        "d", bytes);
}
