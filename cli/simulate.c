#include "simulate.h"

#include "model/error.h"
#include "platform/command/console.h"

#include <limits.h>
#include <time.h>

typedef struct {
    long long runs, seed, threads, paths;
    const char *output;
    time_t next_report;
    bool clip, terminal, line_open;
} request;

static int on_progress(int64_t done, void *context) {
    request *r = context;
    if (time(NULL) >= r->next_report) {
        r->next_report = time(NULL) + (r->terminal ? 1 : 5);
        r->line_open = r->terminal;
        (void)fprintf(stderr, r->terminal ? "\r%lld of %lld runs" : "%lld of %lld runs\n",
                      (long long)done, r->runs);
    }
    return cli_interrupted();
}

static covsteer_code simulate(request *r, const covsteer_solution *solution,
                              covsteer_error *error) {
    covsteer_simulation_settings settings = {.size = sizeof settings,
                                             .runs = r->runs,
                                             .seed = (uint64_t)r->seed,
                                             .threads = (int)r->threads,
                                             .callback = on_progress,
                                             .context = r,
                                             .clip = r->clip};
    covsteer_simulation *simulation;
    r->next_report = time(NULL) + 2;
    cli_catch_interrupt();
    covsteer_code code = covsteer_simulate(&simulation, solution, &settings, error);
    if (r->line_open)
        (void)fputs("\r\033[K", stderr);
    CS_TRY(code);
    FILE *stream = cli_summary_stream(r->output);
    (void)fprintf(stream, "%lld runs, seed %lld%s\n\n", r->runs, r->seed,
                  r->clip ? ", inputs clipped at their limits" : "");
    code = cli_print_comparison(stream, solution, simulation, r->runs, error);
    covsteer_simulation_free(simulation);
    CS_TRY(code);
    long long paths = r->paths < r->runs ? r->paths : r->runs;
    return r->output ? cli_write_paths(r->output, solution, &settings, paths, error) : COVSTEER_OK;
}

static int run(const cli_arguments *arguments) {
    request r = {.runs = 10000,
                 .paths = LLONG_MAX,
                 .output = cli_value(arguments, "output"),
                 .clip = cli_value(arguments, "clip"),
                 .terminal = cs_is_terminal(stderr)};
    if (!cli_integer(arguments, "runs", 2, 1000000000000, &r.runs) ||
        !cli_integer(arguments, "seed", 0, LLONG_MAX, &r.seed) ||
        !cli_integer(arguments, "threads", 1, 1024, &r.threads) ||
        !cli_integer(arguments, "paths", 1, LLONG_MAX, &r.paths))
        return CLI_USAGE;
    if (cli_value(arguments, "paths") && !r.output)
        return cli_say(CLI_USAGE, "--paths needs a file to write them to: -o FILE");
    covsteer_error error;
    covsteer_solution *solution = NULL;
    covsteer_code code = cli_load_solution(arguments, &solution, &error);
    if (code == COVSTEER_OK)
        code = simulate(&r, solution, &error);
    covsteer_solution_free(solution);
    return cli_report(code, &error);
}

static const cli_option options[] = {
    {"runs", 0, "N", "default 10000"},
    {"seed", 0, "S", "default 0; gives the same result on any number of threads"},
    {"threads", 0, "N", "default: one for each processor"},
    {"clip", 0, NULL, "clip each input at the limits that the problem states for it"},
    CLI_MODEL_OPTION,
    {"output", 'o', "FILE", "write the paths as CSV, a row for each run and stage"},
    {"paths", 0, "N", "write only the first N runs"},
    {0}};

const cli_command cli_simulate = {
    .name = "simulate",
    .summary = "Run the controller on the noisy plant, and compare with the prediction",
    .usage = "SOLUTION [OPTIONS]",
    .operands = 1,
    .details = "z is the difference in standard errors. For each chance constraint, the observed\n"
               "rate of violation stands beside the allowed risk. For each norm cost, the\n"
               "mean and percentile of the fuel used stand beside the reported value.\n"
               "With --clip the prediction no longer holds, and the differences are what\n"
               "clipping does. A nonlinear plant needs its --model, and is run as it is.\n",
    .examples = "  covsteer simulate solution.json --runs 100000\n"
                "  covsteer simulate solution.json --clip\n"
                "  covsteer simulate solution.json --seed 7 --paths 20 -o paths.csv\n",
    .options = options,
    .run = run};
