#include "solving.h"

#include "covsteer_export.h"

#include "model/names.h"

static int write_solver(const cli_arguments *arguments, const char *directory, const char *prefix) {
    covsteer_settings settings;
    cli_progress unused;
    if (!cli_read_settings(arguments, &settings, &unused))
        return CLI_USAGE;
    covsteer_problem *problem = NULL;
    covsteer_error error;
    covsteer_code code = cli_load_problem(arguments, &problem, &error);
    if (code == COVSTEER_OK)
        code = covsteer_codegen_solver(problem, directory, prefix, &settings, &error);
    covsteer_problem_free(problem);
    if (code == COVSTEER_OK)
        printf("%s/%s.h\n%s/%s.c\n", directory, prefix, directory, prefix);
    return cli_report(code, &error);
}

static int write_controller(const cli_arguments *arguments, const char *directory,
                            const char *prefix) {
    covsteer_codegen_settings settings = {.size = sizeof settings,
                                          .prefix = prefix,
                                          .single_precision = !!cli_value(arguments, "float"),
                                          .clip = !!cli_value(arguments, "clip")};
    covsteer_error warning, error;
    covsteer_solution *solution = NULL;
    covsteer_code code = covsteer_solution_load(&solution, arguments->operands[0], &error);
    if (code == COVSTEER_OK)
        code = covsteer_codegen(solution, directory, &settings, &warning, &error);
    covsteer_solution_free(solution);
    if (code != COVSTEER_OK)
        return cli_report(code, &error);
    printf("%s/%s.h\n%s/%s.c\n", directory, settings.prefix, directory, settings.prefix);
    return warning.message[0] ? cli_say(CLI_OK, "warning: %s", warning.message) : CLI_OK;
}

static int run(const cli_arguments *arguments) {
    static const char *const of_both[] = {"output", "prefix", "solver", NULL};
    static const char *const of_solver[] = {"set", "policy", "tolerance", "max-iterations", NULL};
    const char *directory = cli_value(arguments, "output"),
               *prefix = cli_value(arguments, "prefix");
    bool solver = cli_value(arguments, "solver");
    if (!directory)
        return cli_say(CLI_USAGE, "codegen needs a folder to write to: -o DIRECTORY");
    for (int i = 0; i < arguments->count; i++) {
        const char *name = arguments->names[i];
        if (cs_find_name(of_both, name) < 0 && (cs_find_name(of_solver, name) >= 0) != solver)
            return cli_say(CLI_USAGE, "--%s %s --solver", name,
                           solver ? "does not go with" : "needs");
    }
    return solver ? write_solver(arguments, directory, prefix ? prefix : "solver")
                  : write_controller(arguments, directory, prefix ? prefix : "controller");
}

static const cli_option options[] = {
    {"output", 'o', "DIRECTORY", "where to write PREFIX.h and PREFIX.c; made if need be"},
    {"prefix", 0, "NAME", "of the files and every symbol (default controller, or solver)"},
    {"float", 0, NULL, "single precision, with a warning if that would miss the target"},
    {"clip", 0, NULL, "clip each input at the limits that the problem states for it"},
    {"solver", 0, NULL, "write the solver for a problem; the options below need this"},
    {"set", 0, "KEY=VALUE", "change a key of the problem; null removes it"},
    {"policy", 0, "FORM", "state, disturbance (default with gamma) or history"},
    {"tolerance", 0, "X", "relative gap and violation (default 1e-8)"},
    {"max-iterations", 0, "N", "default 500"},
    {0}};

const cli_command cli_codegen = {
    .name = "codegen",
    .summary = "Write the controller, or the solver, as stand-alone C",
    .usage = "SOLUTION -o DIRECTORY [OPTIONS]",
    .operands = 1,
    .details = "The code holds its gains as constants, and needs no library and no heap.\n"
               "With a measurement, it takes y and runs the Kalman filter.\n"
               "With --solver, give a PROBLEM in place of SOLUTION. The code is then the solver\n"
               "itself, with static memory for that problem, and no heap, BLAS or stdio.\n",
    .examples = "  covsteer codegen solution.json -o flight --prefix landing --float\n"
                "  covsteer codegen problem.json --solver -o firmware --prefix mpc\n",
    .options = options,
    .run = run};
