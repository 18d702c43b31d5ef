/* The module, its exceptions and its handling of the GIL. */
#include "binding.h"

#include "linalg/tolerances.h"
#include "platform/clock.h"

PyObject *py_ndarray, *py_input_error, *py_normalise, *py_policy_class;

PyObject *py_text(const char *text) {
    return PyUnicode_DecodeUTF8(text, (Py_ssize_t)strlen(text), "replace");
}

PyObject *py_raise(covsteer_code code, const covsteer_error *error) {
    if (PyErr_Occurred())
        return NULL;
    PyObject *exception = NULL;
    if (code == COVSTEER_ERROR_INPUT)
        exception = PyObject_CallFunction(py_input_error, "NN", py_text(error->message),
                                          py_text(error->key));
    else if (strcmp(error->message, "out of memory") == 0)
        return PyErr_NoMemory();
    else
        exception = PyObject_CallFunction(PyExc_OSError, "N", py_text(error->message));
    if (exception)
        PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
    Py_XDECREF(exception);
    return NULL;
}

static const double poll_seconds = 0.05;

void py_call_begin(py_call *call) {
    call->raised = false;
    call->next_poll = cs_now() + poll_seconds;
    call->thread = PyEval_SaveThread();
}

void py_call_end(py_call *call) {
    PyEval_RestoreThread(call->thread);
}

bool py_call_interrupted(py_call *call) {
    if (!call->raised && cs_now() >= call->next_poll) {
        py_call_end(call);
        bool raised = PyErr_CheckSignals() < 0;
        py_call_begin(call);
        call->raised = raised;
    }
    return call->raised;
}

static bool import(PyObject **value, const char *module_name, const char *name) {
    PyObject *module = PyImport_ImportModule(module_name);
    *value = module ? PyObject_GetAttrString(module, name) : NULL;
    Py_XDECREF(module);
    return *value != NULL;
}

PyMODINIT_FUNC PyInit__core(void) {
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "covsteer._core",
                                     .m_size = -1};
    PyObject *empty = NULL;
    if (!import(&empty, "numpy", "empty"))
        return NULL;
    py_find_numpy_table(empty);
    Py_DECREF(empty);
    if (!py_prepare_outcomes() || !import(&py_ndarray, "numpy", "ndarray") ||
        !import(&py_policy_class, "covsteer._results", "Policy") ||
        !import(&py_input_error, "covsteer._input", "InputError") ||
        !import(&py_normalise, "covsteer._input", "normalise"))
        return NULL;
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddFunctions(module, py_object_methods) < 0 ||
                   PyModule_AddFunctions(module, py_solver_methods) < 0 ||
                   PyModule_AddFunctions(module, py_policy_methods) < 0 ||
                   PyModule_AddFunctions(module, py_outcome_methods) < 0 ||
                   PyModule_AddFunctions(module, py_model_methods) < 0 ||
                   PyModule_AddStringConstant(module, "version", covsteer_version()) < 0 ||
                   PyModule_AddObject(module, "notable_departure",
                                      PyFloat_FromDouble(CS_NOTABLE_DEPARTURE)) < 0))
        Py_CLEAR(module);
    return module;
}
