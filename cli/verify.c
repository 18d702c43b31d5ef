#include "cli.h"

#include <math.h>

static void print_figure(const char *name, int digits, double value) {
    if (!isnan(value))
        printf("%-20s%.*g\n", name, digits, value);
}

static void print_verification(covsteer_status status, const covsteer_verification *v) {
    printf("%-20s%s\n", "status", covsteer_status_name(status));
    printf("%-20s%s\n", "verified", v->passed ? "yes" : "no");
    if (status == COVSTEER_INFEASIBLE) {
        print_figure("value of the proof", 10, v->lower_bound);
        return;
    }
    print_figure("objective", 10, v->objective);
    print_figure("lower bound", 10, v->lower_bound);
    print_figure("cost", 10, v->cost);
    print_figure("gap", 2, v->gap);
    print_figure("terminal violation", 2, v->terminal_violation);
    print_figure("path violation", 2, v->path_violation);
    print_figure("mismatch", 2, v->mismatch);
    print_figure("tolerance", 2, v->tolerance);
    if (*v->unchecked)
        printf("%-20s%s (--model)\n", "not checked", v->unchecked);
}

static int run(const cli_arguments *arguments) {
    double tolerance = 0;
    if (!cli_number(arguments, "tolerance", 1e-16, 0.5, &tolerance))
        return CLI_USAGE;
    covsteer_error error;
    covsteer_solution *solution;
    covsteer_code code = cli_load_solution(arguments, &solution, &error);
    if (code != COVSTEER_OK)
        return cli_report(code, &error);
    covsteer_status status = covsteer_solution_status(solution);
    covsteer_verification v = {.size = sizeof v};
    code = covsteer_verify(solution, tolerance, &v, &error);
    covsteer_solution_free(solution);
    if (code != COVSTEER_OK)
        return cli_report(code, &error);
    print_verification(status, &v);
    return v.passed ? CLI_OK : cli_say(CLI_INACCURATE, "%s", v.message);
}

static const cli_option options[] = {
    {"tolerance", 0, "X", "relative limit of each check (default: twice the file's, up to 1e-3)"},
    CLI_MODEL_OPTION,
    {0}};

const cli_command cli_verify = {
    .name = "verify",
    .summary = "Check a solution, or a proof of infeasibility, without trusting the solver",
    .usage = "SOLUTION [OPTIONS]",
    .operands = 1,
    .details = "Recomputes the moments, cost, constraints and certificate in extended precision.\n"
               "Exits with 0 if they bear out the solution's status, and with 4 if not.\n",
    .examples = "  covsteer verify solution.json\n",
    .options = options,
    .run = run};
