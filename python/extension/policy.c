/* Using a solution: the controller, verification, simulation and generated code. */
#include "binding.h"

#include "covsteer_export.h"
#include "linalg/dense.h"
#include "model/error.h"
#include "run/controller.h"

/* ---- Controller ---- */

static const char controller_name[] = "covsteer.controller";

typedef struct {
    covsteer_controller *controller;
    size_t n, m, sensors;
    double u[];
} handle;

static void free_handle(handle *h) {
    covsteer_controller_free(h->controller);
    PyMem_Free(h);
}

static void free_capsule(PyObject *capsule) {
    free_handle(PyCapsule_GetPointer(capsule, controller_name));
}

static int as_handle(PyObject *capsule, void *h) {
    return (*(handle **)h = PyCapsule_GetPointer(capsule, controller_name)) != NULL;
}

static PyObject *new_controller(PyObject *Py_UNUSED(module), PyObject *args) {
    covsteer_solution *solution = NULL;
    int clip = 0;
    if (!PyArg_ParseTuple(args, "O&p", py_as_solution, &solution, &clip))
        return NULL;
    size_t m = (size_t)solution->problem->m;
    handle *h = PyMem_Malloc(sizeof *h + m * sizeof *h->u);
    if (!h)
        return PyErr_NoMemory();
    *h = (handle){NULL, (size_t)solution->problem->n, m, (size_t)solution->problem->sensor.rows};
    covsteer_error error;
    covsteer_code code = covsteer_controller_new(&h->controller, solution, &error);
    if (!code && clip)
        code = covsteer_controller_clip(h->controller, &error);
    PyObject *capsule =
        code ? py_raise(code, &error) : PyCapsule_New(h, controller_name, free_capsule);
    if (!capsule)
        free_handle(h);
    return capsule;
}

static PyObject *reset(PyObject *Py_UNUSED(module), PyObject *capsule) {
    handle *h = NULL;
    if (!as_handle(capsule, &h))
        return NULL;
    covsteer_controller_reset(h->controller);
    Py_RETURN_NONE;
}

static PyObject *start(PyObject *Py_UNUSED(module), PyObject *args) {
    handle *h = NULL;
    PyObject *given = NULL;
    if (!PyArg_ParseTuple(args, "O&O", as_handle, &h, &given))
        return NULL;
    cs_document document = {0};
    covsteer_error error;
    const double *prior = NULL;
    covsteer_code code = py_read_array(&document, given, "prior",
                                       (cs_shape){.rows = h->n, .cols = 1}, &prior, &error);
    if (!code)
        code = covsteer_controller_start(h->controller, prior, &error);
    document.root = NULL;
    return py_finish(&document, PY_READ_ONLY, code, &error);
}

static PyObject *vector_or_none(size_t count, const double *values) {
    cs_document document = {0};
    document.root = values ? cs_add_array(&document, NULL, NULL, 1, &count, values) : NULL;
    return py_finish(&document, PY_WRITABLE, COVSTEER_OK, NULL);
}

static PyObject *estimate(PyObject *Py_UNUSED(module), PyObject *capsule) {
    handle *h = NULL;
    if (!as_handle(capsule, &h))
        return NULL;
    return vector_or_none(h->n, covsteer_controller_estimate(h->controller));
}

static PyObject *unclipped(PyObject *Py_UNUSED(module), PyObject *capsule) {
    handle *h = NULL;
    if (!as_handle(capsule, &h))
        return NULL;
    return vector_or_none(h->m, covsteer_controller_unclipped(h->controller));
}

static size_t memory_in_use(const cs_controller *law) {
    return cs_controller_memory(law->solution) +
           (law->limits ? cs_clipping_memory(law->solution->problem) : 0);
}

/* The stage and the memory, from which `resume` goes on. */
static PyObject *recall(PyObject *Py_UNUSED(module), PyObject *capsule) {
    handle *h = NULL;
    if (!as_handle(capsule, &h))
        return NULL;
    const cs_controller *law = cs_controller_law(h->controller);
    size_t count = memory_in_use(law);
    cs_document document = {0};
    document.root = cs_add_array(&document, NULL, NULL, 1, &count, law->memory);
    return Py_BuildValue("iN", law->t, py_finish(&document, PY_READ_ONLY, COVSTEER_OK, NULL));
}

static PyObject *resume(PyObject *Py_UNUSED(module), PyObject *args) {
    handle *h = NULL;
    int stage = 0;
    PyObject *given = NULL;
    if (!PyArg_ParseTuple(args, "O&iO", as_handle, &h, &stage, &given))
        return NULL;
    cs_controller *law = cs_controller_law(h->controller);
    cs_shape shape = {.rows = memory_in_use(law), .cols = 1};
    cs_document document = {0};
    covsteer_error error;
    const double *memory = NULL;
    covsteer_code code = stage < 0 || stage > law->solution->problem->T
                             ? cs_refuse(&error, "stage", "%d is outside the horizon", stage)
                             : py_read_array(&document, given, "memory", shape, &memory, &error);
    if (!code) {
        law->t = stage;
        cs_copy(shape.rows, memory, law->memory);
    }
    document.root = NULL;
    return py_finish(&document, PY_READ_ONLY, code, &error);
}

static PyObject *step(PyObject *Py_UNUSED(module), PyObject *args) {
    handle *h = NULL;
    PyObject *state = NULL;
    if (!PyArg_ParseTuple(args, "O&O", as_handle, &h, &state))
        return NULL;
    cs_document document = {0};
    covsteer_error error;
    const double *x = NULL;
    cs_shape shape = {.rows = h->sensors ? h->sensors : h->n, .cols = 1};
    covsteer_code code = COVSTEER_OK;
    if (!h->sensors || state != Py_None) /* the controller knows when it can do without y */
        code = py_read_array(&document, state, h->sensors ? "y" : "x", shape, &x, &error);
    if (!code)
        code = covsteer_controller_step(h->controller, x, h->u, &error);
    document.root = cs_add_array(&document, NULL, NULL, 1, &h->m, h->u);
    return py_finish(&document, PY_WRITABLE, code, &error);
}

/* ---- Verification ---- */

static PyObject *verify(PyObject *Py_UNUSED(module), PyObject *args) {
    covsteer_solution *solution = NULL;
    double tolerance = 0;
    if (!PyArg_ParseTuple(args, "O&d", py_as_solution, &solution, &tolerance))
        return NULL;
    covsteer_verification v = {.size = sizeof v};
    covsteer_error error;
    py_call call;
    py_call_begin(&call);
    covsteer_code code = covsteer_verify(solution, tolerance, &v, &error);
    py_call_end(&call);
    if (code)
        return py_raise(code, &error);
    return Py_BuildValue("NNddddddddN", PyBool_FromLong(v.passed), py_text(v.message), v.tolerance,
                         v.objective, v.cost, v.lower_bound, v.terminal_violation, v.path_violation,
                         v.gap, v.mismatch, py_text(v.unchecked));
}

/* ---- Simulation ---- */

static void add_statistics(cs_document *document, const covsteer_simulation *simulation,
                           const covsteer_problem *p) {
    static const struct {
        const char *name, *error_name;
        int rank;
    } items[] = {[COVSTEER_SAMPLE_MEAN] = {"mean", "mean_error", 2},
                 [COVSTEER_SAMPLE_COVARIANCE] = {"covariance", "covariance_error", 3},
                 [COVSTEER_SAMPLE_COST] = {"cost", "cost_error", 0}};
    const size_t shape[] = {(size_t)p->T + 1, (size_t)p->n, (size_t)p->n};
    for (covsteer_statistic i = 0; i <= COVSTEER_SAMPLE_COST; i++) {
        const double *errors = NULL;
        const double *values = covsteer_simulation_statistic(simulation, i, &errors, NULL);
        cs_add_array(document, document->root, items[i].name, items[i].rank, shape, values);
        cs_add_array(document, document->root, items[i].error_name, items[i].rank, shape, errors);
    }
}

static void add_clipping(cs_document *document, const covsteer_simulation *simulation,
                         const covsteer_problem *p) {
    const double *rate =
        covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_CLIPPED, NULL, NULL);
    cs_node *record =
        cs_add_node(document, document->root, "clipped", rate ? CS_NODE_RECORD : CS_NODE_NULL);
    if (!rate)
        return;
    cs_add_array(document, record, "rate", 2, (const size_t[]){(size_t)p->T, (size_t)p->m}, rate);
    cs_add_number(
        document, record, "anywhere",
        *covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_CLIPPED_RUNS, NULL, NULL));
}

static void add_arrival(cs_document *document, const covsteer_simulation *simulation) {
    static const char *const names[] = {"miss", "spread", "distance", "departure"};
    for (int k = 0; k <= COVSTEER_SAMPLE_DEPARTURE - COVSTEER_SAMPLE_MISS; k++) {
        const double *value =
            covsteer_simulation_statistic(simulation, COVSTEER_SAMPLE_MISS + k, NULL, NULL);
        if (value)
            cs_add_number(document, document->root, names[k], *value);
    }
}

static void add_violations(cs_document *document, const covsteer_simulation *simulation,
                           const covsteer_problem *p) {
    cs_node *list = cs_add_node(document, document->root, "violations", CS_NODE_LIST);
    for (int i = 0; i < p->constraint_count; i++) {
        double anywhere = 0;
        const double *rate = covsteer_simulation_violations(simulation, i, &anywhere, NULL);
        cs_node *record = cs_add_node(document, list, NULL, rate ? CS_NODE_RECORD : CS_NODE_NULL);
        if (!rate)
            continue;
        const size_t shape[] = {(size_t)cs_term_stages(&p->terms[i]),
                                (size_t)cs_term_width(&p->terms[i])};
        cs_add_array(document, record, "rate", 2, shape, rate);
        cs_add_number(document, record, "anywhere", anywhere);
    }
}

static void add_fuel(cs_document *document, const covsteer_simulation *simulation,
                     const covsteer_problem *p) {
    cs_node *list = cs_add_node(document, document->root, "fuel", CS_NODE_LIST);
    for (int i = 0; i < cs_cost_count(p); i++) {
        bool norm = p->terms[p->constraint_count + i].type == CS_NORM_COST;
        cs_node *record = cs_add_node(document, list, NULL, norm ? CS_NODE_RECORD : CS_NODE_NULL);
        if (!norm)
            continue;
        double standard_error = 0, percentile = 0;
        cs_add_number(document, record, "mean",
                      covsteer_simulation_fuel(simulation, i, &standard_error, &percentile));
        cs_add_number(document, record, "mean_error", standard_error);
        cs_add_number(document, record, "percentile", percentile);
    }
}

static int poll_signals(int64_t Py_UNUSED(done), void *call) {
    return py_call_interrupted(call);
}

static PyObject *simulate(PyObject *Py_UNUSED(module), PyObject *args) {
    covsteer_solution *solution = NULL;
    long long runs = 0;
    unsigned long long seed = 0;
    int threads = 0, clip = 0;
    if (!PyArg_ParseTuple(args, "O&LKip", py_as_solution, &solution, &runs, &seed, &threads, &clip))
        return NULL;
    py_call call;
    covsteer_simulation_settings settings = {sizeof settings, runs,  seed, threads,
                                             poll_signals,    &call, clip};
    covsteer_simulation *simulation = NULL;
    covsteer_error error;
    py_call_begin(&call);
    covsteer_code code = covsteer_simulate(&simulation, solution, &settings, &error);
    py_call_end(&call);
    code = call.raised ? COVSTEER_CANCELLED : code;
    cs_document document = {0};
    if (!code) {
        document.root = cs_add_node(&document, NULL, NULL, CS_NODE_RECORD);
        add_statistics(&document, simulation, solution->problem);
        add_violations(&document, simulation, solution->problem);
        add_fuel(&document, simulation, solution->problem);
        add_clipping(&document, simulation, solution->problem);
        add_arrival(&document, simulation);
    }
    PyObject *result = py_finish(&document, PY_WRITABLE, code, &error);
    covsteer_simulation_free(simulation);
    return result;
}

/* Fills x and u, which hold whole runs. */
static PyObject *sample_paths(PyObject *Py_UNUSED(module), PyObject *args) {
    covsteer_solution *solution = NULL;
    unsigned long long seed = 0;
    long long first = 0;
    int clip = 0;
    Py_buffer x, u;
    if (!PyArg_ParseTuple(args, "O&KpLw*w*", py_as_solution, &solution, &seed, &clip, &first, &x,
                          &u))
        return NULL;
    covsteer_simulation_settings settings = {.size = sizeof settings, .seed = seed, .clip = clip};
    const covsteer_problem *p = solution->problem;
    int64_t bytes = sizeof(double);
    int64_t runs = Py_MIN(x.len / (bytes * (p->T + 1) * p->n), u.len / (bytes * p->T * p->m));
    covsteer_error error;
    py_call call;
    py_call_begin(&call);
    covsteer_code code =
        covsteer_sample_paths_with(solution, &settings, first, runs, x.buf, u.buf, &error);
    py_call_end(&call);
    PyBuffer_Release(&x);
    PyBuffer_Release(&u);
    return code ? py_raise(code, &error) : Py_NewRef(Py_None);
}

/* ---- Generated code ---- */

static PyObject *codegen(PyObject *Py_UNUSED(module), PyObject *args) {
    covsteer_solution *solution = NULL;
    const char *directory = NULL;
    covsteer_codegen_settings settings = {.size = sizeof settings};
    int clip = 0;
    if (!PyArg_ParseTuple(args, "O&yspp", py_as_solution, &solution, &directory, &settings.prefix,
                          &settings.single_precision, &clip))
        return NULL;
    settings.clip = clip;
    covsteer_error warning, error;
    py_call call;
    py_call_begin(&call);
    covsteer_code code = covsteer_codegen(solution, directory, &settings, &warning, &error);
    py_call_end(&call);
    return code ? py_raise(code, &error) : py_text(warning.message);
}

static PyObject *codegen_solver(PyObject *Py_UNUSED(module), PyObject *args) {
    covsteer_problem *problem = NULL;
    const char *directory = NULL, *prefix = NULL;
    PyObject *given = NULL;
    if (!PyArg_ParseTuple(args, "O&ysO", py_as_problem, &problem, &directory, &prefix, &given))
        return NULL;
    covsteer_settings settings = {.size = sizeof settings};
    covsteer_error error;
    covsteer_code code = py_read_settings(given, &settings, &error);
    if (!code) {
        py_call call;
        py_call_begin(&call);
        code = covsteer_codegen_solver(problem, directory, prefix, &settings, &error);
        py_call_end(&call);
    }
    return code ? py_raise(code, &error) : Py_NewRef(Py_None);
}

PyMethodDef py_policy_methods[] = {
    {"new_controller", new_controller, METH_VARARGS, NULL},
    {"reset", reset, METH_O, NULL},
    {"start", start, METH_VARARGS, NULL},
    {"estimate", estimate, METH_O, NULL},
    {"unclipped", unclipped, METH_O, NULL},
    {"recall", recall, METH_O, NULL},
    {"resume", resume, METH_VARARGS, NULL},
    {"step", step, METH_VARARGS, NULL},
    {"verify", verify, METH_VARARGS, NULL},
    {"simulate", simulate, METH_VARARGS, NULL},
    {"sample_paths", sample_paths, METH_VARARGS, NULL},
    {"codegen", codegen, METH_VARARGS, NULL},
    {"codegen_solver", codegen_solver, METH_VARARGS, NULL},
    {0},
};
