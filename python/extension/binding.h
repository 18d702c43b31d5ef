/* covsteer._core: the library's objects as capsules, and its documents as Python values. The
 * classes that users see are in Python, and _core.pyi gives the signatures. */
#ifndef CS_BINDING_H
#define CS_BINDING_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "model/field.h"

/* ---- module.c ---- */

/* numpy.ndarray, two names from covsteer._input, and covsteer.Policy. */
extern PyObject *py_ndarray, *py_input_error, *py_normalise, *py_policy_class;

/* Raises the exception for a failed call, unless one is pending. Returns NULL. */
PyObject *py_raise(covsteer_code code, const covsteer_error *error);
/* The library's messages may be cut inside a character. */
PyObject *py_text(const char *text);

/* ---- arrays.c ---- */

/* Looks for a quicker way to make arrays, in the module that defines numpy.empty. */
void py_find_numpy_table(PyObject *numpy_empty);
/* A copy of the values. */
PyObject *py_new_array(int rank, const size_t *extents, const double *values, bool writable);

/* ---- outcome.c ---- */

/* Makes the names that its functions share. On failure an exception is pending. */
bool py_prepare_outcomes(void);

/* ---- convert.c ---- */

/* Makes `value` the root of an empty document, under the name `key` for messages. A record leaves
 * out members that are None, unless `keep_none`. On failure an exception is pending. */
covsteer_code py_read(cs_document *document, PyObject *value, const char *key, bool keep_none,
                      covsteer_error *error);
/* The numbers of `value`, which must fit `shape`. They last as long as the document. */
covsteer_code py_read_array(cs_document *document, PyObject *value, const char *key, cs_shape shape,
                            const double **values, covsteer_error *error);

typedef enum {
    PY_READ_ONLY, /* arrays are copied into read-only NumPy arrays */
    PY_WRITABLE,
    PY_TIMED, /* each array comes in a pair with the number of its leading axes that count stages */
    PY_JSON   /* arrays become nested lists, as in a file */
} py_style;

/* None if `node` is NULL. */
PyObject *py_write(const cs_node *node, py_style style);
/* Writes the root, or raises if `code` or the document failed. Frees the document. */
PyObject *py_finish(cs_document *document, py_style style, covsteer_code code,
                    const covsteer_error *error);

/* ---- objects.c ---- */

/* Takes the solution over. */
PyObject *py_wrap_solution(covsteer_solution *solution);
/* A problem, or a solution's. NULL with an exception for anything else. */
covsteer_problem *py_problem_of(PyObject *capsule);
covsteer_code py_read_settings(PyObject *given, covsteer_settings *settings, covsteer_error *error);
/* Converters for "O&". */
int py_as_problem(PyObject *capsule, void *problem);
int py_as_solution(PyObject *capsule, void *solution);

/* ---- Long calls, which run without the GIL ---- */

typedef struct {
    PyThreadState *thread;
    double next_poll;
    bool raised;
} py_call;

void py_call_begin(py_call *call);
void py_call_end(py_call *call);
/* Runs signal handlers, and is true once one has raised. It takes the GIL only now and then,
 * because waiting for it costs more than many solves. */
bool py_call_interrupted(py_call *call);

extern PyMethodDef py_object_methods[], py_solver_methods[], py_policy_methods[],
    py_outcome_methods[], py_model_methods[];

#endif
