/* The model of a nonlinear plant, as covsteer._dynamics wraps it. */
#include "binding.h"

#include "model/error.h"
#include "plant/model.h"

static PyObject *view(const double *values, size_t count, int access) {
    if (!values)
        Py_RETURN_NONE;
    return PyMemoryView_FromMemory((char *)values, (Py_ssize_t)(count * sizeof *values), access);
}

/* The context is the tuple (evaluate, n, m, whether it gives derivatives). An exception stays
 * pending while the library returns. */
static int call_python(size_t count, const double *z, double *f, double *G, void *context) {
    PyGILState_STATE state = PyGILState_Ensure();
    PyObject *done = NULL;
    if (!PyErr_Occurred()) {
        size_t n = PyLong_AsSize_t(PyTuple_GET_ITEM(context, 1));
        size_t width = n + PyLong_AsSize_t(PyTuple_GET_ITEM(context, 2));
        done = PyObject_CallFunction(PyTuple_GET_ITEM(context, 0), "nNNN", (Py_ssize_t)count,
                                     view(z, count * width, PyBUF_READ),
                                     view(f, count * n, PyBUF_WRITE),
                                     view(G, count * n * width, PyBUF_WRITE));
    }
    Py_XDECREF(done);
    PyGILState_Release(state);
    return done == NULL;
}

/* The caller keeps the tuple alive for as long as the object, and all that is made from it. */
static PyObject *attach(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *capsule = NULL, *context = NULL, *evaluate = NULL;
    cs_model model = {.batch = call_python};
    int has_jacobians = 0;
    if (!PyArg_ParseTuple(args, "OO!", &capsule, &PyTuple_Type, &context) ||
        !PyArg_ParseTuple(context, "Oiip", &evaluate, &model.given.n, &model.given.m,
                          &has_jacobians))
        return NULL;
    model.given.context = context;
    model.has_jacobians = has_jacobians;
    covsteer_problem *problem = py_problem_of(capsule);
    covsteer_error error;
    covsteer_code code = problem ? cs_set_model(problem, &model, &error) : COVSTEER_ERROR_INPUT;
    return code ? py_raise(code, &error) : Py_NewRef(Py_None);
}

PyMethodDef py_model_methods[] = {
    {"attach", attach, METH_VARARGS, NULL},
    {0},
};
