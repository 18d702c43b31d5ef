#include "solving.h"

#include "io/output.h"

static covsteer_code set_up(const cli_arguments *arguments, const covsteer_settings *settings,
                            covsteer_solver **solver, covsteer_error *error) {
    covsteer_problem *problem = NULL;
    covsteer_code code = cli_load_problem(arguments, &problem, error);
    if (code == COVSTEER_OK)
        code = covsteer_solver_new(solver, problem, settings, error);
    covsteer_problem_free(problem);
    return code;
}

/* The proof of infeasibility stands even if its diagnosis runs out of memory. */
static covsteer_code diagnose(covsteer_solver *solver, cli_progress *progress) {
    covsteer_error error;
    progress->quiet = true;
    progress->verbose = false;
    covsteer_code code = covsteer_diagnose(solver, &error);
    if (code == COVSTEER_CANCELLED || cli_interrupted())
        return COVSTEER_CANCELLED;
    if (code != COVSTEER_OK)
        cli_say(0, "note: no diagnosis: %s", error.message);
    return COVSTEER_OK;
}

static int conclude(const cli_arguments *arguments, const covsteer_solution *solution,
                    const covsteer_save_options *options) {
    const char *output = cli_value(arguments, "output");
    covsteer_error error;
    covsteer_code code =
        output ? covsteer_solution_save(solution, output, options, &error) : COVSTEER_OK;
    if (code != COVSTEER_OK)
        return cli_report(code, &error);
    if (!cli_value(arguments, "quiet"))
        cli_print_summary(cli_summary_stream(output), solution);
    if (*covsteer_solution_message(solution))
        cli_say(0, "%s", covsteer_solution_message(solution));
    covsteer_status status = covsteer_solution_status(solution);
    if (status == COVSTEER_INFEASIBLE)
        return CLI_INFEASIBLE;
    return status == COVSTEER_INACCURATE ? CLI_INACCURATE : CLI_OK;
}

static int run(const cli_arguments *arguments) {
    static const char *const mat_versions[] = {"6", "7", "7.3", NULL};
    covsteer_settings settings;
    cli_progress progress;
    int mat_version = COVSTEER_MAT_6;
    if (!cli_read_settings(arguments, &settings, &progress) ||
        !cli_choice(arguments, "mat-version", mat_versions, &mat_version))
        return CLI_USAGE;
    covsteer_solver *solver = NULL;
    const covsteer_solution *solution = NULL;
    covsteer_error error;
    covsteer_code code = set_up(arguments, &settings, &solver, &error);
    if (code == COVSTEER_OK && cli_value(arguments, "output"))
        code = cs_output_try(cli_value(arguments, "output"), &error);
    if (code == COVSTEER_OK)
        code = cli_solve_reporting(solver, &progress, &solution, &error);
    if (code == COVSTEER_OK && covsteer_solution_status(solution) == COVSTEER_INFEASIBLE)
        code = diagnose(solver, &progress);
    covsteer_save_options options = {sizeof options, mat_version};
    int exit_code =
        code == COVSTEER_OK ? conclude(arguments, solution, &options) : cli_report(code, &error);
    covsteer_solver_free(solver);
    return exit_code;
}

static const cli_option options[] = {
    {"output", 'o', "SOLUTION", "write the solution: MAT if it ends in .mat, else JSON"},
    {"mat-version", 0, "V", "6 (default), 7 (compressed) or 7.3 (HDF5)"},
    {0}};

const cli_command cli_solve = {
    .name = "solve",
    .summary = "Find the optimal policy, or prove that there is none",
    .usage = "PROBLEM [-o SOLUTION] [OPTIONS]",
    .operands = 1,
    .details = "PROBLEM is a JSON or MAT file with the keys A, B, W, T, mu_0, Sigma_0 and, unless\n"
               "the end is free, mu_d and Sigma_d; see man covsteer for the others. The exit code\n"
               "is 0 when solved, 2 on bad input, 3 when infeasible and 4 when inaccurate.\n"
               "With --model, a shared library that defines covsteer_model stands for A and B.\n",
    .examples = "  covsteer solve examples/two_state.json -o solution.json\n"
                "  covsteer solve examples/two_state.json --set gamma=5\n"
                "  covsteer solve examples/two_state.json --set terminal=soft --set rho=270\n",
    .options = options,
    .shared_options = cli_solver_options,
    .run = run};
