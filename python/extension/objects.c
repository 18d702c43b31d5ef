/* Problems and solutions. Neither changes once it is made, so threads may share them. */
#include "binding.h"

#include "io/output.h"
#include "model/error.h"
#include "model/solution.h"
#include "model/workspace.h"

static const char problem_name[] = "covsteer.problem", solution_name[] = "covsteer.solution";

int py_as_problem(PyObject *capsule, void *problem) {
    return (*(covsteer_problem **)problem = PyCapsule_GetPointer(capsule, problem_name)) != NULL;
}

int py_as_solution(PyObject *capsule, void *solution) {
    return (*(covsteer_solution **)solution = PyCapsule_GetPointer(capsule, solution_name)) != NULL;
}

covsteer_problem *py_problem_of(PyObject *capsule) {
    if (!PyCapsule_IsValid(capsule, solution_name))
        return PyCapsule_GetPointer(capsule, problem_name);
    return ((covsteer_solution *)PyCapsule_GetPointer(capsule, solution_name))->problem;
}

static void free_problem(PyObject *capsule) {
    covsteer_problem_free(PyCapsule_GetPointer(capsule, problem_name));
}

static void free_solution(PyObject *capsule) {
    covsteer_solution_free(PyCapsule_GetPointer(capsule, solution_name));
}

PyObject *py_wrap_solution(covsteer_solution *solution) {
    PyObject *capsule = PyCapsule_New(solution, solution_name, free_solution);
    if (!capsule)
        covsteer_solution_free(solution);
    return capsule;
}

/* Each of these two frees the document, which `code` says was read or not. */

static PyObject *finish_problem(cs_document *document, covsteer_code code, covsteer_error *error) {
    covsteer_problem *problem = NULL;
    if (!code)
        code = cs_problem_from_document(&problem, document, error);
    cs_document_free(document);
    if (code)
        return py_raise(code, error);
    PyObject *capsule = PyCapsule_New(problem, problem_name, free_problem);
    if (!capsule)
        covsteer_problem_free(problem);
    return capsule ? Py_BuildValue("NN", capsule, py_text(document->notes)) : NULL;
}

static PyObject *finish_solution(cs_document *document, covsteer_code code, covsteer_error *error) {
    covsteer_solution *solution = NULL;
    if (!code)
        code = cs_solution_from_document(&solution, document, error);
    cs_document_free(document);
    return code ? py_raise(code, error) : py_wrap_solution(solution);
}

static PyObject *read_problem(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *keys = NULL;
    int keep_none = 0;
    if (!PyArg_ParseTuple(args, "Op", &keys, &keep_none))
        return NULL;
    cs_document document = {0};
    covsteer_error error;
    return finish_problem(&document, py_read(&document, keys, "", keep_none, &error), &error);
}

static PyObject *read_solution(PyObject *Py_UNUSED(module), PyObject *keys) {
    cs_document document = {0};
    covsteer_error error;
    return finish_solution(&document, py_read(&document, keys, "", true, &error), &error);
}

static covsteer_code read_variable(void *read, cs_document *document, const char *name,
                                   cs_node **value, covsteer_error *error) {
    PyObject *variable = PyObject_CallFunction(read, "s", name);
    covsteer_code code =
        variable ? py_read(document, variable, name, true, error) : COVSTEER_ERROR_INPUT;
    Py_XDECREF(variable);
    *value = document->root;
    return code;
}

static covsteer_code take_workspace(cs_document *document, PyObject *outline, PyObject *read,
                                    bool want_solution, covsteer_error *error) {
    CS_TRY(py_read(document, outline, "", true, error));
    cs_workspace workspace = {*document->root, read_variable, read};
    return cs_read_workspace(document, &workspace, want_solution, error);
}

/* `outline` has a dict of fields for each variable, and `read` gives one by its name. */
static PyObject *read_workspace(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *outline = NULL, *read = NULL;
    int want_solution = 0;
    if (!PyArg_ParseTuple(args, "O!Op", &PyDict_Type, &outline, &read, &want_solution))
        return NULL;
    cs_document document = {0};
    covsteer_error error;
    covsteer_code code = take_workspace(&document, outline, read, want_solution, &error);
    return (want_solution ? finish_solution : finish_problem)(&document, code, &error);
}

static covsteer_code to_document(cs_document *document, PyObject *capsule, covsteer_error *error) {
    if (PyCapsule_IsValid(capsule, solution_name))
        return cs_solution_to_document(document, PyCapsule_GetPointer(capsule, solution_name),
                                       error);
    covsteer_problem *problem = NULL;
    return py_as_problem(capsule, &problem) ? cs_problem_to_document(document, problem, error)
                                            : COVSTEER_ERROR_INPUT;
}

static PyObject *contents(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *capsule = NULL;
    const char *key = NULL;
    if (!PyArg_ParseTuple(args, "O|s", &capsule, &key))
        return NULL;
    cs_document document = {0};
    covsteer_error error;
    if (key && PyCapsule_IsValid(capsule, solution_name)) {
        const covsteer_solution *solution = PyCapsule_GetPointer(capsule, solution_name);
        return py_finish(&document, PY_READ_ONLY,
                         cs_solution_member(&document, solution, key, &error), &error);
    }
    covsteer_code code = to_document(&document, capsule, &error);
    if (key)
        document.root = cs_member(document.root, key);
    return py_finish(&document, PY_READ_ONLY, code, &error);
}

static PyObject *json_contents(PyObject *Py_UNUSED(module), PyObject *capsule) {
    cs_document document = {0};
    covsteer_error error;
    return py_finish(&document, PY_JSON, to_document(&document, capsule, &error), &error);
}

/* The variables of a MAT file. */
static PyObject *timed_contents(PyObject *Py_UNUSED(module), PyObject *capsule) {
    cs_document document = {0};
    covsteer_error error;
    covsteer_code code = to_document(&document, capsule, &error);
    if (!code)
        cs_make_workspace(&document);
    return py_finish(&document, PY_TIMED, code, &error);
}

static PyObject *write_file(PyObject *Py_UNUSED(module), PyObject *args) {
    const char *path = NULL, *bytes = NULL;
    Py_ssize_t size = 0;
    if (!PyArg_ParseTuple(args, "yy#", &path, &bytes, &size))
        return NULL;
    cs_output output;
    covsteer_error error;
    py_call call;
    py_call_begin(&call);
    covsteer_code code = cs_output_open(&output, path, &error);
    if (!code) {
        (void)fwrite(bytes, 1, (size_t)size, output.file);
        code = cs_output_commit(&output, &error);
    }
    py_call_end(&call);
    return code ? py_raise(code, &error) : Py_NewRef(Py_None);
}

static PyObject *dimensions(PyObject *Py_UNUSED(module), PyObject *capsule) {
    covsteer_problem *problem = NULL;
    if (!py_as_problem(capsule, &problem))
        return NULL;
    int n = 0, m = 0, T = 0;
    covsteer_problem_dimensions(problem, &n, &m, &T);
    return Py_BuildValue("iii", n, m, T);
}

static covsteer_code measure_distance(cs_document *document, PyObject *const given[4],
                                      double *distance, covsteer_error *error) {
    static const char *const keys[] = {"mu_1", "Sigma_1", "mu_2", "Sigma_2"};
    CS_TRY(py_read(document, given[0], keys[0], false, error));
    cs_node mean;
    CS_TRY(cs_read_numbers(&(cs_field){document, document->root, "mu_1"}, &mean, error));
    const double *values[4];
    for (int i = 0; i < 4; i++) {
        cs_shape shape = {.rows = mean.count, .cols = i % 2 ? mean.count : 1};
        CS_TRY(py_read_array(document, given[i], keys[i], shape, &values[i], error));
    }
    return covsteer_wasserstein((int)mean.count, values[0], values[1], values[2], values[3],
                                distance, error);
}

static PyObject *wasserstein(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *given[4];
    if (!PyArg_ParseTuple(args, "OOOO", &given[0], &given[1], &given[2], &given[3]))
        return NULL;
    cs_document document = {0};
    covsteer_error error;
    double distance = 0;
    covsteer_code code = measure_distance(&document, given, &distance, &error);
    cs_document_free(&document);
    return code ? py_raise(code, &error) : PyFloat_FromDouble(distance);
}

PyMethodDef py_object_methods[] = {
    {"read_problem", read_problem, METH_VARARGS, NULL},
    {"read_solution", read_solution, METH_O, NULL},
    {"read_workspace", read_workspace, METH_VARARGS, NULL},
    {"contents", contents, METH_VARARGS, NULL},
    {"json_contents", json_contents, METH_O, NULL},
    {"timed_contents", timed_contents, METH_O, NULL},
    {"write_file", write_file, METH_VARARGS, NULL},
    {"dimensions", dimensions, METH_O, NULL},
    {"wasserstein", wasserstein, METH_VARARGS, NULL},
    {0},
};
