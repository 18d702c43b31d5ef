/* The solver: settings, updates, and solves without the GIL. */
#include "binding.h"

#include "model/error.h"
#include "model/keys.h"
#include "model/names.h"
#include "solve/solver.h"

#include <limits.h>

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

/* ---- Setting up. A setting that is left out stays zero, which is its default. ---- */

static covsteer_code read_choice(const cs_field *root, const char *key, const char *const *names,
                                 int *index, covsteer_error *error) {
    cs_field field = cs_subfield(root, key);
    return field.node ? cs_read_choice(&field, names, index, error) : COVSTEER_OK;
}

static covsteer_code read_positive(const cs_field *root, const char *key, double *value,
                                   covsteer_error *error) {
    cs_field field = cs_subfield(root, key);
    if (!field.node)
        return COVSTEER_OK;
    CS_TRY(cs_read_number(&field, value, error));
    return *value > 0 ? COVSTEER_OK : cs_refuse(error, key, "must be positive, but is %g", *value);
}

static covsteer_code read_settings(cs_document *document, PyObject *given,
                                   covsteer_settings *settings, covsteer_error *error) {
    CS_TRY(py_read(document, given, "", false, error));
    if (document->root->count == 0)
        return COVSTEER_OK;
    cs_field root = cs_root_field(document, document->root);
    int form = 0, method = 0;
    CS_TRY(read_choice(&root, "policy", cs_form_names, &form, error));
    CS_TRY(read_choice(&root, "method", cs_method_names, &method, error));
    settings->form = form;
    settings->method = method;
    CS_TRY(read_positive(&root, "tolerance", &settings->tolerance, error));
    CS_TRY(read_positive(&root, "ccp_tolerance", &settings->ccp_tolerance, error));
    cs_field limit = cs_subfield(&root, "max_iterations");
    return limit.node ? cs_read_integer(&limit, 1, INT_MAX, &settings->max_iterations, error)
                      : COVSTEER_OK;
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
    covsteer_code code = read_settings(&document, given, &settings, &error);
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

/* ---- Updating ---- */

typedef struct {
    covsteer_key key;
    double *previous;
    size_t count;
} change;

static covsteer_code find_key(const char *name, covsteer_key *key, covsteer_error *error) {
    for (*key = 0; cs_key_name(*key); ++*key)
        if (strcmp(cs_key_name(*key), name) == 0)
            return COVSTEER_OK;
    return cs_refuse(error, name, "cannot be updated; make a new Solver");
}

static covsteer_code apply(covsteer_solver *solver, const cs_field *field, change *c,
                           covsteer_error *error) {
    const covsteer_problem *p = solver->solution->problem;
    CS_TRY(find_key(field->key, &c->key, error));
    const double *values = covsteer_problem_get(p, c->key, &c->count);
    cs_shape shape = {.rows = 1, .cols = 1};
    if (c->key <= COVSTEER_SIGMA_D) {
        const cs_key_rule *rule = &cs_key_rules[c->key];
        values = p->entries[c->key].values; /* the default, if it was not given */
        c->count = p->entries[c->key].count;
        shape = (cs_shape){c->count > cs_key_size(p, c->key),
                           {(size_t)p->T},
                           (size_t)cs_extent_of(p, rule->rows),
                           (size_t)cs_extent_of(p, rule->cols)};
    }
    if (!values)
        return cs_refuse(error, field->key, "was not given at first; make a new Solver");
    c->previous = cs_document_take(field->document, c->count * sizeof *values);
    if (!c->previous)
        return cs_out_of_memory(error);
    memcpy(c->previous, values, c->count * sizeof *values);
    CS_TRY(cs_read_array(field, shape, &values, error));
    return covsteer_solver_update(solver, c->key, values, c->count, error);
}

/* Applies the members from `node` on: all of them or, when one is refused, none. */
static covsteer_code apply_all(covsteer_solver *solver, const cs_field *root, const cs_node *node,
                               covsteer_error *error) {
    if (!node)
        return COVSTEER_OK;
    change c = {0};
    cs_field field = cs_subfield(root, node->name);
    CS_TRY(apply(solver, &field, &c, error));
    covsteer_code code = apply_all(solver, root, node->next, error);
    if (code)
        covsteer_solver_update(solver, c.key, c.previous, c.count, NULL);
    return code;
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
    cs_field root = cs_root_field(&document, document.root);
    if (!code)
        code = cs_check_members(&root, cs_problem_key_names, &error);
    if (!code)
        code = apply_all(h->solver, &root, root.node->first, &error);
    h->busy = false;
    cs_document_free(&document);
    return code ? py_raise(code, &error) : py_text(document.notes);
}

/* ---- Solving ---- */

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
    if (!last)
        return covsteer_solution_copy(kept, solution, error);
    *kept = h->solver->solution;
    h->solver->solution = NULL;
    return COVSTEER_OK;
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
