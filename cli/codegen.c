#include "cli.h"

#include "covsteer_export.h"

static int run(const cli_arguments *arguments) {
    const char *directory = cli_value(arguments, "output"),
               *prefix = cli_value(arguments, "prefix");
    if (!directory)
        return cli_say(CLI_USAGE, "codegen needs a folder to write to: -o DIRECTORY");
    covsteer_codegen_settings settings = {.size = sizeof settings,
                                          .prefix = prefix ? prefix : "controller",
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

static const cli_option options[] = {
    {"output", 'o', "DIRECTORY", "where to write PREFIX.h and PREFIX.c; made if need be"},
    {"prefix", 0, "NAME", "of the files and every symbol (default controller)"},
    {"float", 0, NULL, "single precision, with a warning if that would miss the target"},
    {"clip", 0, NULL, "clip each input at the limits that the problem states for it"},
    {0}};

const cli_command cli_codegen = {
    .name = "codegen",
    .summary = "Write the controller as stand-alone C99",
    .usage = "SOLUTION -o DIRECTORY [OPTIONS]",
    .operands = 1,
    .details = "The code holds its gains as constants, and needs no library and no heap.\n"
               "With a measurement, it takes y and runs the Kalman filter.\n",
    .examples = "  covsteer codegen solution.json -o flight --prefix landing --float\n",
    .options = options,
    .run = run};
