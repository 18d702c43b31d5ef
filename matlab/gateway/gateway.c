/* covsteer_mex, which covsteer.m and covsteer_solver.m call:
 *
 *     solution = covsteer_mex('once', problem, options)
 *     number   = covsteer_mex('new', problem, options)
 *                covsteer_mex('update', number, keys)
 *                covsteer_mex('shift', number)
 *     solution = covsteer_mex('solve', number)
 *                covsteer_mex('free', number)
 *
 * `options` and `keys` are cell arrays of names and values in turn. A warning or an error may not
 * return, so each is raised last, when nothing is left to free. */
#include "dynamics.h"
#include "values.h"

#include "model/error.h"
#include "solve/requests.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct held held;
struct held {
    double number;
    covsteer_solver *solver;
    gateway_model model;
    held *next;
};

/* The gateway is locked in memory while it holds a solver, so no number is given out twice. */
static held *solvers;
static double last_number;

typedef struct {
    covsteer_error error;
    covsteer_status status;
    char warning[2048];
} report;

static void add_warning(report *r, const char *text) {
    size_t used = strlen(r->warning), length = strlen(text);
    if (length > 0)
        (void)snprintf(r->warning + used, sizeof r->warning - used, "%s%.*s", used ? "\n" : "",
                       (int)(length - (text[length - 1] == '\n')), text);
}

static covsteer_code close_document(cs_document *document, covsteer_code code, report *r) {
    add_warning(r, document->notes);
    cs_document_free(document);
    return code;
}

/* Of a name that is given twice, the last value counts. */
static covsteer_code read_pairs(cs_document *document, const mxArray *pairs,
                                covsteer_error *error) {
    document->root = cs_add_node(document, NULL, NULL, CS_NODE_RECORD);
    size_t count = mxIsCell(pairs) ? mxGetNumberOfElements(pairs) : 1;
    for (size_t i = 0; i < count && !document->failed; i += 2) {
        const cs_node *name =
            i + 1 < count ? node_from_value(document, mxGetCell(pairs, (mwIndex)i)) : NULL;
        if (!name || name->kind != CS_NODE_TEXT)
            return cs_refuse(error, "", "the arguments must be NAME, VALUE pairs");
        cs_remove_member(document->root, name->text);
        cs_attach(document, document->root, name->text,
                  node_from_value(document, mxGetCell(pairs, (mwIndex)i + 1)));
    }
    return COVSTEER_OK;
}

/* An option may be written as for the command, as in '1e-6'. */
static void read_numbers_in_text(cs_document *document) {
    for (cs_node *option = document->root->first; option; option = option->next) {
        if (option->kind != CS_NODE_TEXT)
            continue;
        mxArray *text = mxCreateString(option->text), *number = NULL;
        double *value = cs_document_take(document, sizeof *value);
        if (value && !mexCallMATLABWithTrap(1, &number, 1, &text, "str2double") &&
            !isnan(*value = mxGetScalar(number)))
            *option =
                (cs_node){CS_NODE_ARRAY, option->name, option->next, .count = 1, .values = value};
    }
}

static covsteer_code read_settings(const mxArray *options, covsteer_settings *settings, report *r) {
    cs_document document = {0};
    covsteer_code code = read_pairs(&document, options, &r->error);
    if (!code && !document.failed)
        read_numbers_in_text(&document);
    return close_document(&document, code ? code : cs_read_settings(&document, settings, &r->error),
                          r);
}

static void free_held(held *h) {
    covsteer_solver_free(h->solver);
    free_model(&h->model);
    free(h);
}

static covsteer_code set_up(const mxArray *given, const mxArray *options, held *h, report *r) {
    covsteer_settings settings = {.size = sizeof settings};
    CS_TRY(read_settings(options, &settings, r));
    cs_document document = {.time_last = true};
    document.root = node_from_value(&document, given);
    covsteer_problem *problem = NULL;
    covsteer_code code = take_model(given, &document, &h->model, &r->error);
    CS_TRY(close_document(
        &document, code ? code : cs_problem_from_document(&problem, &document, &r->error), r));
    code = attach_model(problem, &h->model, &r->error);
    if (!code)
        code = covsteer_solver_new(&h->solver, problem, &settings, &r->error);
    covsteer_problem_free(problem);
    return code;
}

static covsteer_code update(covsteer_solver *solver, const mxArray *keys, report *r) {
    cs_document document = {.time_last = true};
    covsteer_code code = read_pairs(&document, keys, &r->error);
    return close_document(&document,
                          code ? code : cs_update_from_document(solver, &document, &r->error), r);
}

static covsteer_code solve(held *h, mxArray **result, report *r) {
    const covsteer_solution *solution = NULL;
    covsteer_code code = covsteer_solve(h->solver, &solution, &r->error);
    if (code) {
        explain_model(&h->model, &r->error);
        return code;
    }
    r->status = covsteer_solution_status(solution);
    /* The proof stands even if its diagnosis runs out of memory. */
    if (r->status == COVSTEER_INFEASIBLE && covsteer_diagnose(h->solver, &r->error))
        add_warning(r, r->error.message);
    add_warning(r, covsteer_solution_message(solution));
    cs_document document = {0};
    code = cs_solution_to_document(&document, solution, &r->error);
    if (!code)
        *result = value_from_node(document.root);
    return close_document(&document, code, r);
}

static void release(held **link) {
    held *h = *link;
    *link = h->next;
    free_held(h);
    if (!solvers)
        mexUnlock();
}

static mxArray *hold(held *h) {
    if (!solvers)
        mexLock();
    h->number = ++last_number;
    h->next = solvers;
    solvers = h;
    return mxCreateDoubleScalar(h->number);
}

/* The link to the solver with this number, or the last one, which holds NULL. */
static held **find(const mxArray *number) {
    double wanted =
        mxIsDouble(number) && mxGetNumberOfElements(number) == 1 ? mxGetScalar(number) : 0;
    held **link = &solvers;
    while (*link && (*link)->number != wanted)
        link = &(*link)->next;
    return link;
}

static covsteer_code dispatch(int count, const mxArray *const *in, mxArray **out, report *r) {
    char verb[8] = "";
    if (count < 2 || !mxIsChar(in[0]) || mxGetString(in[0], verb, sizeof verb) != 0)
        return cs_refuse(&r->error, "", "call covsteer or covsteer_solver, not their gateway");
    if (count == 3 && (!strcmp(verb, "once") || !strcmp(verb, "new"))) {
        held *h = calloc(1, sizeof *h);
        if (!h)
            return cs_out_of_memory(&r->error);
        covsteer_code code = set_up(in[1], in[2], h, r);
        if (!code && !strcmp(verb, "new")) {
            *out = hold(h);
            return COVSTEER_OK;
        }
        code = code ? code : solve(h, out, r);
        free_held(h);
        return code;
    }
    held **link = find(in[1]);
    if (*link && !strcmp(verb, "solve"))
        return solve(*link, out, r);
    if (*link && count == 3 && !strcmp(verb, "update"))
        return update((*link)->solver, in[2], r);
    if (*link && !strcmp(verb, "shift")) {
        covsteer_solver_shift((*link)->solver);
        return COVSTEER_OK;
    }
    if (!*link || strcmp(verb, "free") != 0)
        return cs_refuse(&r->error, "", "there is no such solver or request");
    release(link);
    return COVSTEER_OK;
}

void mexFunction(int wanted, mxArray *out[], int count, const mxArray *in[]) {
    (void)wanted;
    report r = {0};
    covsteer_code code = dispatch(count, in, out, &r);
    if (code)
        mexErrMsgIdAndTxt(code == COVSTEER_ERROR_INPUT ? "covsteer:input" : "covsteer:system", "%s",
                          r.error.message);
    else if (*r.warning)
        mexWarnMsgIdAndTxt(r.status == COVSTEER_INFEASIBLE   ? "covsteer:infeasible"
                           : r.status == COVSTEER_INACCURATE ? "covsteer:inaccurate"
                                                             : "covsteer:note",
                           "%s", r.warning);
}
