#include "dynamics.h"

#include "model/error.h"

#include <stdio.h>
#include <string.h>

static mxArray *column(size_t count, const double *values) {
    mxArray *array = mxCreateDoubleMatrix((mwSize)count, 1, mxREAL);
    if (values)
        memcpy(mxGetData(array), values, count * sizeof *values);
    return array;
}

static bool is_plain(const mxArray *value) {
    return value && mxIsDouble(value) && !mxIsComplex(value) && !mxIsSparse(value);
}

/* The helper catches the function's error, so its message comes back the same way in MATLAB and in
 * Octave. A NULL `u` stands for zeros. */
static bool call(gateway_model *model, const double *x, const double *u, size_t m, double *f) {
    mxArray *in[] = {model->handle, column(model->n, x), column(m, u)}, *out = NULL;
    bool returned = !mexCallMATLABWithTrap(1, &out, 3, in, "covsteer_call");
    bool fits = returned && is_plain(out) && mxGetNumberOfElements(out) == model->n;
    if (fits && f)
        memcpy(f, mxGetData(out), model->n * sizeof *f);
    if (returned && mxIsChar(out))
        (void)mxGetString(out, model->failure, sizeof model->failure);
    else if (!fits)
        (void)snprintf(model->failure, sizeof model->failure,
                       "it must return %zu real numbers, one for each state", model->n);
    mxDestroyArray(in[1]);
    mxDestroyArray(in[2]);
    if (out)
        mxDestroyArray(out);
    return fits;
}

static int evaluate(const double *x, const double *u, double *f, void *context) {
    gateway_model *model = context;
    return !call(model, x, u, model->m, f);
}

/* A function that indexes u takes any longer u too, and one that broadcasts u takes a shorter one.
 */
static size_t probe_inputs(gateway_model *model, const double *x) {
    size_t least = 0, most = 0, longest = 2 * model->n + 2;
    for (size_t m = longest; m > 0; m--)
        if (call(model, x, NULL, m, NULL)) {
            most = most ? most : m;
            least = m;
        }
    return most == longest ? least : most;
}

static size_t count_inputs(const mxArray *problem, gateway_model *model, const double *x) {
    const mxArray *R = mxGetField(problem, 0, "R"), *names = mxGetField(problem, 0, "input_names");
    if (is_plain(R) && mxGetM(R) > 1 && (size_t)mxGetDimensions(R)[1] == mxGetM(R))
        return mxGetM(R);
    if (names && mxIsCell(names) && mxGetNumberOfElements(names) > 0)
        return mxGetNumberOfElements(names);
    return probe_inputs(model, x);
}

covsteer_code take_model(const mxArray *problem, cs_document *document, gateway_model *model,
                         covsteer_error *error) {
    const mxArray *handle = mxIsStruct(problem) ? mxGetField(problem, 0, "dynamics") : NULL;
    if (!handle || !mxIsClass(handle, "function_handle"))
        return COVSTEER_OK;
    const mxArray *start = mxGetField(problem, 0, "mu_0");
    if (!is_plain(start) || mxGetNumberOfElements(start) == 0)
        return cs_refuse(error, "mu_0", "is missing, or is not a vector of doubles");
    model->handle = mxDuplicateArray(handle);
    mexMakeArrayPersistent(model->handle);
    model->n = mxGetNumberOfElements(start);
    if (!(model->m = count_inputs(problem, model, mxGetData(start))))
        return cs_refuse(error, "dynamics", "the model failed at mu_0: %s", model->failure);
    model->failure[0] = '\0';
    cs_remove_member(document->root, "dynamics");
    document->model_inputs = (int)model->m;
    return COVSTEER_OK;
}

covsteer_code attach_model(covsteer_problem *problem, gateway_model *model, covsteer_error *error) {
    covsteer_dynamics dynamics = {sizeof dynamics, (int)model->n, (int)model->m,
                                  evaluate,        NULL,          model};
    return model->handle ? covsteer_problem_set_dynamics(problem, &dynamics, error) : COVSTEER_OK;
}

void explain_model(gateway_model *model, covsteer_error *error) {
    size_t used = strlen(error->message);
    if (*model->failure)
        (void)snprintf(error->message + used, sizeof error->message - used, ": %s", model->failure);
    model->failure[0] = '\0';
}

void free_model(gateway_model *model) {
    if (model->handle)
        mxDestroyArray(model->handle);
}
