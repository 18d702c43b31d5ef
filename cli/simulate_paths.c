/* Sample paths as CSV: a row for each run and stage. */
#include "simulate.h"

#include "io/number.h"
#include "io/output.h"
#include "model/error.h"
#include "model/measurement.h"
#include "run/runs.h"

#include <string.h>

const char *cli_signal_name(const covsteer_problem *p, covsteer_signal of, int i,
                            char fallback[CLI_NAME_SIZE]) {
    char *const *names = of == COVSTEER_ON_STATE ? p->state_names : p->input_names;
    (void)snprintf(fallback, CLI_NAME_SIZE, "%c%d", of == COVSTEER_ON_STATE ? 'x' : 'u', i + 1);
    return names && *names[i] ? names[i] : fallback;
}

/* An apostrophe keeps a spreadsheet from running the text as a formula. */
static void put_heading(FILE *file, const char *text, const char *suffix) {
    const char *first = text + strspn(text, " \t\r\n");
    bool formula = *first && strchr("=+-@", *first);
    const char *quote = formula || strpbrk(text, ",;\"\t\r\n") ? "\"" : "";
    (void)fprintf(file, ",%s%s", quote, formula ? "'" : "");
    for (const char *c = text; *c; c++)
        (void)fprintf(file, "%c%s", *c, *c == '"' ? "\"" : "");
    (void)fprintf(file, "%s%s", suffix, quote);
}

/* Empty fields if `values` is NULL. */
static void put_numbers(FILE *file, int count, const double *values) {
    for (int i = 0; i < count; i++) {
        char text[1 + CS_NUMBER_SIZE] = ",";
        if (values)
            cs_format_number(values[i], text + 1);
        (void)fputs(text, file);
    }
}

static void put_headings(FILE *file, const covsteer_problem *p, bool clip) {
    char fallback[CLI_NAME_SIZE];
    (void)fputs("run,t", file);
    for (covsteer_signal of = COVSTEER_ON_STATE; of <= COVSTEER_ON_INPUT; of++)
        for (int i = 0; i < cs_signal_size(p, of); i++)
            put_heading(file, cli_signal_name(p, of, i, fallback), "");
    for (int i = 0; i < p->sensor.rows; i++)
        (void)fprintf(file, ",y%d", i + 1);
    for (int i = 0; p->sensor.rows > 0 && i < p->n; i++)
        put_heading(file, cli_signal_name(p, COVSTEER_ON_STATE, i, fallback), " estimate");
    for (int i = 0; clip && i < p->m; i++)
        put_heading(file, cli_signal_name(p, COVSTEER_ON_INPUT, i, fallback), " unclipped");
    (void)fputc('\n', file);
}

static void put_paths(FILE *file, cs_runs *all, long long runs) {
    const cs_sampler *sampler = all->samplers;
    const covsteer_problem *p = sampler->controller.solution->problem;
    int rows = p->sensor.rows;
    put_headings(file, p, sampler->unclipped);
    for (long long run = 0;
         run < runs && !ferror(file) && !cli_interrupted() && (sampler = cs_run_at(all, run, runs));
         run++) {
        for (int t = 0; t <= p->T; t++) {
            (void)fprintf(file, "%lld,%d", run, t);
            put_numbers(file, p->n, sampler->x + (size_t)t * p->n);
            put_numbers(file, p->m, t < p->T ? sampler->u + (size_t)t * p->m : NULL);
            put_numbers(file, rows, cs_measures_at(p, t) ? sampler->y + (size_t)t * rows : NULL);
            if (rows > 0)
                put_numbers(file, p->n, t < p->T ? sampler->estimate + (size_t)t * p->n : NULL);
            if (sampler->unclipped)
                put_numbers(file, p->m, t < p->T ? sampler->unclipped + (size_t)t * p->m : NULL);
            (void)fputc('\n', file);
        }
    }
}

covsteer_code cli_write_paths(const char *path, const covsteer_solution *solution,
                              const covsteer_simulation_settings *settings, long long runs,
                              covsteer_error *error) {
    cs_runs all;
    cs_output output;
    covsteer_code code = cs_runs_new(&all, solution, settings->clip, settings->seed, runs, error);
    if (code == COVSTEER_OK && (code = cs_output_open(&output, path, error)) == COVSTEER_OK) {
        put_paths(output.file, &all, runs);
        code = cli_interrupted() ? COVSTEER_CANCELLED : cs_runs_outcome(&all, error);
        if (code == COVSTEER_OK)
            code = cs_output_commit(&output, error);
        else
            cs_output_discard(&output);
    }
    cs_runs_free(&all);
    return code;
}
