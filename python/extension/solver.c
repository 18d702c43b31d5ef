/* The solver: settings, updates, and solves without the GIL. */
#include "binding.h"

#include "solve/requests.h"
#include "solve/solver.h"

static const char solver_name[] = "covsteer.solver";

typedef struct {
    covsteer_solver *solver;
    bool busy; /* read and written under the GIL */
    py_call call;
    PyObject *callback; /* borrowed for one solve */
} handle;

static void free_handle(handle *h) {
    covsteer_solver_free(h->solver);
    PyMem_Free(h);
}

static void free_capsule(PyObject *capsule) {
    free_handle(PyCapsule_GetPointer(capsule, solver_name));
}

static int as_idle_handle(PyObject *capsule, void *out) {
    handle *h = *(handle **)out = PyCapsule_GetPointer(capsule, solver_name);
    if (h && h->busy)
        PyErr_SetString(PyExc_RuntimeError, "this Solver is in use; give each thread its own");
    return h && !h->busy;
}

static int report(const covsteer_progress *progress, void *context) {
    handle *h = context;
    if (h->callback == Py_None || h->call.raised)
        return py_call_interrupted(&h->call);
    py_call_end(&h->call);
    PyObject *answer =
        PyObject_CallFunction(h->callback, "iddd", progress->iteration, progress->objective,
                              progress->lower_bound, progress->violation);
    int stop = answer ? PyObject_IsTrue(answer) : -1;
    Py_XDECREF(answer);
    py_call_begin(&h->call);
    h->call.raised = stop < 0;
    return stop;
}

static PyObject *new_solver(PyObject *Py_UNUSED(module), PyObject *args) {
    covsteer_problem *problem = NULL;
    PyObject *given = NULL;
    if (!PyArg_ParseTuple(args, "O&O", py_as_problem, &problem, &given))
        return NULL;
    handle *h = PyMem_Calloc(1, sizeof *h);
    if (!h)
        return PyErr_NoMemory();
    covsteer_settings settings = {.size = sizeof settings, .callback = report, .context = h};
    cs_document document = {0};
    covsteer_error error;
    covsteer_code code = py_read(&document, given, "", false, &error);
    if (!code)
        code = cs_read_settings(&document, &settings, &error);
    cs_document_free(&document);
    if (!code) {
        py_call_begin(&h->call);
        code = covsteer_solver_new(&h->solver, problem, &settings, &error);
        py_call_end(&h->call);
    }
    PyObject *capsule = code ? py_raise(code, &error) : PyCapsule_New(h, solver_name, free_capsule);
    if (!capsule)
        free_handle(h);
    return capsule;
}

static PyObject *update(PyObject *Py_UNUSED(module), PyObject *args) {
    handle *h = NULL;
    PyObject *keys = NULL;
    if (!PyArg_ParseTuple(args, "O&O!", as_idle_handle, &h, &PyDict_Type, &keys))
        return NULL;
    h->busy = true; /* reading the values may run Python code, and so other threads */
    cs_document document = {0};
    covsteer_error error;
    covsteer_code code = py_read(&document, keys, "", false, &error);
    if (!code)
        code = cs_update_from_document(h->solver, &document, &error);
    h->busy = false;
    cs_document_free(&document);
    return code ? py_raise(code, &error) : py_text(document.notes);
}

/* After its `last` solve, a solver gives up its solution, which saves a copy. */
static covsteer_code solve_and_keep(handle *h, bool diagnose, bool last, covsteer_solution **kept,
                                    covsteer_error *error) {
    const covsteer_solution *solution = NULL;
    covsteer_code code = covsteer_solve(h->solver, &solution, error);
    if (!code && diagnose && covsteer_solution_status(solution) == COVSTEER_INFEASIBLE)
        code = covsteer_diagnose(h->solver, error);
    if (h->call.raised)
        return COVSTEER_CANCELLED;
    if (code && code != COVSTEER_CANCELLED)
        return code;
    return last ? cs_give_up_solution(h->solver, kept, error)
                : covsteer_solution_copy(kept, solution, error);
}

static PyObject *solve(PyObject *Py_UNUSED(module), PyObject *args) {
    handle *h = NULL;
    PyObject *callback = NULL;
    int diagnose = 0, last = 0;
    /* The handle comes last, so that no Python code runs between its check and its use. */
    if (!PyArg_ParseTuple(args, "OppO&", &callback, &diagnose, &last, as_idle_handle, &h))
        return NULL;
    h->busy = true;
    h->callback = callback;
    covsteer_solution *solution = NULL;
    covsteer_error error;
    py_call_begin(&h->call);
    covsteer_code code = solve_and_keep(h, diagnose, last, &solution, &error);
    py_call_end(&h->call);
    h->busy = last;
    return code ? py_raise(code, &error) : py_wrap_solution(solution);
}

PyMethodDef py_solver_methods[] = {
    {"new_solver", new_solver, METH_VARARGS, NULL},
    {"update", update, METH_VARARGS, NULL},
    {"solve", solve, METH_VARARGS, NULL},
    {0},
};
