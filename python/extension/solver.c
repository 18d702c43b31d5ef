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

static handle *idle_handle(PyObject *capsule) {
    handle *h = PyCapsule_GetPointer(capsule, solver_name);
    if (h && h->busy)
        PyErr_SetString(PyExc_RuntimeError, "this Solver is in use; give each thread its own");
    return h && !h->busy ? h : NULL;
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

covsteer_code py_read_settings(PyObject *given, covsteer_settings *settings,
                               covsteer_error *error) {
    cs_document document = {0};
    covsteer_code code = py_read(&document, given, "", false, error);
    if (!code)
        code = cs_read_settings(&document, settings, error);
    cs_document_free(&document);
    return code;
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
    covsteer_error error;
    covsteer_code code = py_read_settings(given, &settings, &error);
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

/* The calls of a control loop take their arguments as an array, which saves parsing a format. */
static bool has_count(Py_ssize_t count, Py_ssize_t wanted) {
    if (count != wanted)
        PyErr_Format(PyExc_TypeError, "takes %zd arguments", wanted);
    return count == wanted;
}

static PyObject *update(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count) {
    handle *h = has_count(count, 2) ? idle_handle(args[0]) : NULL;
    if (!h)
        return NULL;
    PyObject *keys = args[1];
    if (!PyDict_Check(keys))
        return PyErr_Format(PyExc_TypeError, "the keys must be a dict");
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

static PyObject *shift(PyObject *Py_UNUSED(module), PyObject *capsule) {
    handle *h = idle_handle(capsule);
    if (!h)
        return NULL;
    covsteer_solver_shift(h->solver);
    Py_RETURN_NONE;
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

static PyObject *solve(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count) {
    int diagnose = has_count(count, 4) ? PyObject_IsTrue(args[1]) : -1;
    /* The handle comes last, so that no Python code runs between its check and its use. */
    handle *h = diagnose < 0 ? NULL : idle_handle(args[3]);
    if (!h)
        return NULL;
    bool last = args[2] == Py_True;
    h->busy = true;
    h->callback = args[0];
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
    {"update", (PyCFunction)(void (*)(void))update, METH_FASTCALL, NULL},
    {"shift", shift, METH_O, NULL},
    {"solve", (PyCFunction)(void (*)(void))solve, METH_FASTCALL, NULL},
    {0},
};
