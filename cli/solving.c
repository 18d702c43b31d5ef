#include "solving.h"

#include "io/input.h"
#include "model/error.h"
#include "model/names.h"
#include "platform/clock.h"
#include "platform/command/console.h"

#include <math.h>
#include <string.h>

const cli_option cli_solver_options[] = {
    {"set", 0, "KEY=VALUE", "change a key of the problem; null removes it"},
    CLI_MODEL_OPTION,
    {"policy", 0, "FORM", "state, disturbance (default with gamma) or history"},
    {"method", 0, "METHOD", "dual (default), or ccp for soft problems"},
    {"tolerance", 0, "X", "relative gap and violation (default 1e-8, or 1e-6 with --model)"},
    {"ccp-tolerance", 0, "X", "change of objective that ends ccp (default 1e-3)"},
    {"max-iterations", 0, "N", "default 500, 10000 with ccp, or 100000 if not convex"},
    {"time-limit", 0, "SECONDS", "for each solve; default none"},
    {"kernels", 0, "PATH", "auto (default), portable, avx2, avx512 or neon"},
    {"verbose", 'v', NULL, "report every iteration"},
    {"quiet", 'q', NULL, "print no summary and no progress"},
    {0}};

static void print_estimate(const char *name, int digits, double value) {
    if (isfinite(value))
        (void)fprintf(stderr, "  %s %.*g", name, digits, value);
}

static int on_progress(const covsteer_progress *state, void *context) {
    cli_progress *progress = context;
    if (progress->quiet && !progress->verbose)
        return cli_interrupted();
    double elapsed = cs_now() - progress->started;
    if (progress->verbose || elapsed >= progress->next_report) {
        progress->line_open = progress->terminal && !progress->verbose;
        progress->next_report = elapsed + (progress->terminal ? 0.2 : 5);
        (void)fprintf(stderr, "%siteration %d", progress->line_open ? "\r\033[K" : "",
                      state->iteration);
        print_estimate("objective", progress->verbose ? 10 : 6, state->objective);
        print_estimate("bound", progress->verbose ? 10 : 6, state->lower_bound);
        print_estimate("violation", 2, state->violation);
        if (!progress->verbose)
            (void)fprintf(stderr, "  %.0f s", elapsed);
        if (!progress->line_open)
            (void)fputc('\n', stderr);
    }
    return cli_interrupted();
}

bool cli_read_settings(const cli_arguments *arguments, covsteer_settings *settings,
                       cli_progress *progress) {
    *progress = (cli_progress){.quiet = cli_value(arguments, "quiet"),
                               .verbose = cli_value(arguments, "verbose"),
                               .terminal = cs_is_terminal(stderr)};
    *settings =
        (covsteer_settings){.size = sizeof *settings, .callback = on_progress, .context = progress};
    int form = -1, method = COVSTEER_DUAL, kernels = COVSTEER_KERNELS_AUTO;
    long long iterations = 0;
    bool valid = cli_choice(arguments, "policy", cs_form_names + 1, &form) &&
                 cli_choice(arguments, "method", cs_method_names, &method) &&
                 cli_choice(arguments, "kernels", cs_kernel_names, &kernels) &&
                 cli_integer(arguments, "max-iterations", 1, 10000000, &iterations) &&
                 cli_number(arguments, "time-limit", 1e-9, 1e9, &settings->time_limit) &&
                 cli_number(arguments, "tolerance", 1e-15, 0.1, &settings->tolerance) &&
                 cli_number(arguments, "ccp-tolerance", 1e-300, 1e300, &settings->ccp_tolerance);
    settings->form = form + 1;
    settings->method = method;
    settings->kernels = kernels;
    settings->max_iterations = (int)iterations;
    return valid;
}

covsteer_code cli_solve_reporting(covsteer_solver *solver, cli_progress *progress,
                                  const covsteer_solution **solution, covsteer_error *error) {
    progress->started = cs_now();
    progress->next_report = 1;
    covsteer_code code =
        cli_interrupted() ? COVSTEER_CANCELLED : covsteer_solve(solver, solution, error);
    if (progress->line_open)
        (void)fputs("\r\033[K", stderr);
    progress->line_open = false;
    return cli_interrupted() ? COVSTEER_CANCELLED : code;
}

covsteer_code cli_read_problem_file(const cli_arguments *arguments, cs_document *document,
                                    covsteer_error *error) {
    CS_TRY(cs_load_document(document, arguments->operands[0], false, error));
    cli_catch_interrupt();
    return COVSTEER_OK;
}

/* A copy of all that a change can reach. It shares the arrays. */
static cs_node *copy_records(cs_document *document, const cs_node *node) {
    cs_node *copy = cs_document_take(document, sizeof *copy);
    if (!copy)
        return NULL;
    *copy = *node;
    if (node->kind != CS_NODE_RECORD && !(node->first && node->first->kind == CS_NODE_RECORD))
        return copy;
    copy->first = copy->last = NULL;
    copy->count = 0;
    for (const cs_node *child = node->first; child; child = child->next)
        cs_attach(document, copy, child->name, copy_records(document, child));
    return copy;
}

covsteer_code cli_make_problem(const cli_arguments *arguments, cs_document *document,
                               const char *change, covsteer_problem **problem,
                               covsteer_error *error) {
    const char **changes =
        (const char **)cs_document_take(document, ((size_t)arguments->count + 1) * sizeof *changes);
    if (!changes)
        return cs_out_of_memory(error);
    size_t count = 0;
    for (int i = 0; i < arguments->count; i++)
        if (strcmp(arguments->names[i], "set") == 0)
            changes[count++] = arguments->values[i];
    if (change)
        changes[count++] = change;
    covsteer_dynamics model;
    CS_TRY(cli_load_model(arguments, &model, error));
    document->model_inputs = model.m;
    cs_node *original = document->root;
    if (change) /* which may displace keys that the next one needs */
        document->root = copy_records(document, original);
    covsteer_code code =
        document->failed ? cs_out_of_memory(error) : cs_override(document, changes, count, error);
    if (code == COVSTEER_OK)
        code = cs_problem_from_document(problem, document, error);
    document->root = original;
    if (code == COVSTEER_OK && model.function &&
        (code = covsteer_problem_set_dynamics(*problem, &model, error))) {
        covsteer_problem_free(*problem);
        *problem = NULL;
    }
    return code;
}

static void print_note(const char *text, void *context) {
    (void)context;
    cli_say(0, "note: %s", text);
}

void cli_print_notes(const cs_document *document) {
    cs_tell_notes(document, print_note, NULL);
}

covsteer_code cli_load_problem(const cli_arguments *arguments, covsteer_problem **problem,
                               covsteer_error *error) {
    cs_document document = {0};
    covsteer_code code = cli_read_problem_file(arguments, &document, error);
    if (code == COVSTEER_OK)
        code = cli_make_problem(arguments, &document, NULL, problem, error);
    cli_print_notes(&document);
    cs_document_free(&document);
    return code;
}
