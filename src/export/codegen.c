#include "covsteer_export.h"

#include "export/c_source.h"
#include "io/output.h"
#include "linalg/dense.h"
#include "model/error.h"
#include "model/sized.h"
#include "platform/files.h"
#include "run/sample.h"

#include <math.h>
#include <stdlib.h>

enum { LONGEST_PREFIX = 48, PATH_SIZE = 4096, TRIAL_RUNS = 32 };
static const double NOTICEABLE = 0.01; /* standard deviations */

static covsteer_code check_prefix(const char *prefix, covsteer_error *error) {
    static const char letters[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    size_t length = strlen(prefix);
    bool valid = length > 0 && length <= LONGEST_PREFIX && strchr(letters, *prefix);
    for (const char *c = prefix; valid && *c; c++)
        valid = strchr(letters, *c) || strchr("0123456789_", *c);
    if (valid)
        return COVSTEER_OK;
    return cs_refuse(error, "prefix",
                     "must be a letter and then letters, digits or underscores, %d at most",
                     LONGEST_PREFIX);
}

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

/* Makes the folders above a file. A failure shows when the file is opened. */
static void make_folders(char *path) {
    size_t length = cs_folder_length(path);
    if (length <= 1)
        return;
    char separator = path[length - 1];
    path[length - 1] = '\0';
    make_folders(path);
    cs_make_folder(path);
    path[length - 1] = separator;
}

/* On success the output is written out, and only waits to be committed. */
static covsteer_code write_file(cs_c_source *source, void (*write)(cs_c_source *), const char *path,
                                cs_output *output, covsteer_error *error) {
    CS_TRY(cs_output_open(output, path, error));
    source->file = output->file;
    write(source);
    if (source->overflow) {
        cs_output_discard(output);
        return cs_refuse(error, "policy", "has numbers that are too large for %s",
                         source->single ? "float" : "double");
    }
    return fflush(output->file) || ferror(output->file) ? cs_output_fail(output, error)
                                                        : COVSTEER_OK;
}

static covsteer_code write_files(cs_c_source *source, const char *directory,
                                 covsteer_error *error) {
    char header_path[PATH_SIZE], body_path[PATH_SIZE];
    if (!*directory || !strcmp(directory, "-") ||
        snprintf(header_path, PATH_SIZE, "%s/%s.h", directory, source->prefix) >= PATH_SIZE ||
        snprintf(body_path, PATH_SIZE, "%s/%s.c", directory, source->prefix) >= PATH_SIZE)
        return cs_refuse(error, "directory", "must be the path of a folder, for two files");
    make_folders(header_path);
    cs_output header, body;
    CS_TRY(write_file(source, cs_write_c_header, header_path, &header, error));
    covsteer_code code = write_file(source, cs_write_c_body, body_path, &body, error);
    if (code == COVSTEER_OK)
        code = cs_output_commit(&body, error);
    if (code == COVSTEER_OK)
        return cs_output_commit(&header, error);
    cs_output_discard(&header);
    return code;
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
    CS_TRY(check_prefix(source.prefix, error));
    CS_TRY(cs_need_policy(solution, error));
    cs_limits *limits = NULL;
    if (given.clip)
        CS_TRY(cs_limits_new(&limits, solution, error));
    source.limits = limits;
    covsteer_code code = warning ? find_warning(&source, warning, error) : COVSTEER_OK;
    if (code == COVSTEER_OK)
        code = write_files(&source, directory, error);
    free(limits);
    return code;
}
