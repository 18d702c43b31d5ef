#include "covsteer_export.h"

#include "export/c_source.h"
#include "export/code_files.h"
#include "linalg/dense.h"
#include "model/error.h"
#include "model/sized.h"
#include "run/sample.h"

#include <math.h>
#include <stdlib.h>

enum { TRIAL_RUNS = 32 };
static const double NOTICEABLE = 0.01; /* standard deviations */

/* In the norm of Sigma_d^-1, or at a free end against each state's scale. */
static double squared_miss(const covsteer_solution *solution, double *miss) {
    const covsteer_problem *p = solution->problem;
    if (p->terminal != COVSTEER_FREE)
        cs_solve_upper_t(p->n, 1, p->Sigma_d_root, miss);
    for (int i = 0; p->terminal == COVSTEER_FREE && i < p->n; i++)
        miss[i] = miss[i] == 0 ? 0 : miss[i] / cs_state_scale(solution, i);
    return cs_dot(p->n, miss, miss);
}

/* How far float arithmetic moves the terminal state: the root mean square over pairs of runs with
 * the same noise. This counts the rounding of the gains, of the
 * measurements and of the recovered disturbances alike. */
static covsteer_code measure_float_drift(const covsteer_solution *solution, bool clip,
                                         double *drift, covsteer_error *error) {
    const covsteer_problem *p = solution->problem;
    cs_sampler exact, rounded;
    CS_TRY(cs_sampler_new(&exact, solution, clip, error));
    covsteer_code code = cs_sampler_new(&rounded, solution, clip, error);
    rounded.controller.single = true;
    double sum = 0;
    for (int run = 0; code == COVSTEER_OK && run < TRIAL_RUNS; run++) {
        cs_sample(&exact, 0, run);
        cs_sample(&rounded, 0, run);
        double *miss = rounded.x + (size_t)p->T * p->n;
        cs_axpy(p->n, -1, exact.x + (size_t)p->T * p->n, miss);
        sum += squared_miss(solution, miss);
    }
    *drift = isnan(sum) ? INFINITY : sqrt(sum / TRIAL_RUNS);
    cs_sampler_free(&exact);
    cs_sampler_free(&rounded);
    return code;
}

static covsteer_code find_warning(const cs_c_source *source, covsteer_error *warning,
                                  covsteer_error *error) {
    const covsteer_solution *s = source->solution;
    const char *goal = s->problem->terminal == COVSTEER_FREE ? "its predicted end" : "the target";
    double drift = 0;
    if (source->single)
        CS_TRY(measure_float_drift(s, source->limits, &drift, error));
    if (drift > NOTICEABLE)
        cs_describe(warning, "",
                    "in float, this controller misses %s by %.2g standard deviations more "
                    "than in double; use double%s",
                    goal, drift, s->form == COVSTEER_FORM_STATE ? "" : ", or the state form");
    else if (s->status == COVSTEER_INACCURATE)
        cs_describe(warning, "", "the solution is inaccurate, and may miss %s", goal);
    return COVSTEER_OK;
}

static covsteer_code write_file(void *context, bool header, FILE *file, covsteer_error *error) {
    cs_c_source *source = context;
    source->file = file;
    (header ? cs_write_c_header : cs_write_c_body)(source);
    if (source->overflow)
        return cs_refuse(error, "policy", "has numbers that are too large for %s",
                         source->single ? "float" : "double");
    return COVSTEER_OK;
}

covsteer_code covsteer_codegen(const covsteer_solution *solution, const char *directory,
                               const covsteer_codegen_settings *settings, covsteer_error *warning,
                               covsteer_error *error) {
    if (warning)
        *warning = (covsteer_error){"", ""};
    covsteer_codegen_settings given;
    CS_TRY(CS_READ_SIZED("settings", settings, &given, error));
    cs_c_source source = {.solution = solution,
                          .prefix = given.prefix ? given.prefix : "controller",
                          .single = given.single_precision != 0};
    CS_TRY(cs_check_prefix(source.prefix, error));
    CS_TRY(cs_need_policy(solution, error));
    cs_limits *limits = NULL;
    if (given.clip)
        CS_TRY(cs_limits_new(&limits, solution, error));
    source.limits = limits;
    covsteer_code code = warning ? find_warning(&source, warning, error) : COVSTEER_OK;
    if (code == COVSTEER_OK)
        code = cs_write_code_files(write_file, &source, directory, source.prefix, error);
    free(limits);
    return code;
}
