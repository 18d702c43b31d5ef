/* What a control loop reads of every solution, without the cost of a document. */
#include "binding.h"

#include "model/names.h"
#include "model/schema.h"

static const covsteer_array policy_arrays[] = {COVSTEER_U_BAR, COVSTEER_F, COVSTEER_L,
                                               COVSTEER_K,     COVSTEER_H, COVSTEER_L_FILTER};
enum {
    ARRAYS = sizeof policy_arrays / sizeof *policy_arrays,
    STATUSES = COVSTEER_INACCURATE + 1,
    FORMS = COVSTEER_FORM_HISTORY + 1
};

static PyObject *statuses[STATUSES], *forms[FORMS], *array_names[ARRAYS], *form_name, *no_arguments;

bool py_prepare_outcomes(void) {
    bool ok = (no_arguments = PyTuple_New(0)) && (form_name = PyUnicode_InternFromString("form"));
    for (int i = 0; ok && i < STATUSES; i++)
        ok = (statuses[i] = PyUnicode_InternFromString(cs_status_names[i])) != NULL;
    for (int i = 0; ok && i < FORMS; i++)
        ok = (forms[i] = PyUnicode_InternFromString(cs_form_names[i])) != NULL;
    for (int i = 0; ok && i < ARRAYS; i++)
        ok = (array_names[i] = PyUnicode_InternFromString(cs_array_name(policy_arrays[i]))) != NULL;
    return ok;
}

static PyObject *outcome(PyObject *Py_UNUSED(module), PyObject *capsule) {
    covsteer_solution *solution = NULL;
    if (!py_as_solution(capsule, (void *)&solution))
        return NULL;
    PyObject *objective =
        PyFloat_FromDouble(covsteer_solution_number(solution, COVSTEER_OBJECTIVE));
    PyObject *pair =
        objective ? PyTuple_Pack(2, statuses[covsteer_solution_status(solution)], objective) : NULL;
    Py_XDECREF(objective);
    return pair;
}

static PyObject *array_of(const covsteer_solution *solution, covsteer_array item) {
    const double *values = covsteer_solution_array(solution, item, NULL);
    if (!values)
        Py_RETURN_NONE;
    size_t extents[CS_MAX_RANK];
    return py_new_array(cs_array_extents(solution, item, extents), extents, values, false);
}

/* A Policy, filled as its frozen class would fill it; or None. */
static PyObject *policy(PyObject *Py_UNUSED(module), PyObject *capsule) {
    covsteer_solution *solution = NULL;
    if (!py_as_solution(capsule, (void *)&solution))
        return NULL;
    if (!covsteer_solution_array(solution, COVSTEER_U_BAR, NULL))
        Py_RETURN_NONE;
    PyObject *made = PyBaseObject_Type.tp_new((PyTypeObject *)py_policy_class, no_arguments, NULL);
    if (made &&
        PyObject_GenericSetAttr(made, form_name, forms[covsteer_solution_form(solution)]) < 0)
        Py_CLEAR(made);
    for (int i = 0; made && i < ARRAYS; i++) {
        PyObject *array = array_of(solution, policy_arrays[i]);
        if (!array || PyObject_GenericSetAttr(made, array_names[i], array) < 0)
            Py_CLEAR(made);
        Py_XDECREF(array);
    }
    return made;
}

PyMethodDef py_outcome_methods[] = {
    {"outcome", outcome, METH_O, NULL},
    {"policy", policy, METH_O, NULL},
    {0},
};
