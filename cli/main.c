#include "cli.h"

#include "model/names.h"
#include "platform/command/console.h"

#include <errno.h>
#include <string.h>

/* Each is defined in the file of its name. */
extern const cli_command cli_solve, cli_verify, cli_simulate, cli_plot, cli_sweep, cli_codegen;
static const cli_command *const commands[] = {&cli_solve, &cli_verify, &cli_simulate,
                                              &cli_plot,  &cli_sweep,  &cli_codegen};

enum { COMMANDS = sizeof commands / sizeof(const cli_command *) };

static void print_overview(FILE *stream) {
    (void)fputs("Usage: covsteer COMMAND [ARGUMENTS]\n\n"
                "Covariance steering for linear Gaussian systems.\n\nCommands:\n",
                stream);
    for (int i = 0; i < COMMANDS; i++)
        (void)fprintf(stream, "  %-10s%s\n", commands[i]->name, commands[i]->summary);
    (void)fputs("\nExample:\n  covsteer solve examples/two_state.json -o solution.json\n\n"
                "A file named - is standard input or output. See also covsteer COMMAND --help\n"
                "and covsteer --version.\n\n"
                "Exit codes: 0 solved, 1 system error, 2 bad usage or input, 3 infeasible,\n"
                "4 inaccurate or not verified, 130 interrupted.\n",
                stream);
}

static const cli_command *find_command(const char *word) {
    const char *names[COMMANDS + 1] = {0};
    for (int i = 0; i < COMMANDS; i++)
        names[i] = commands[i]->name;
    int index = cs_find_name(names, word);
    if (index >= 0)
        return commands[index];
    const char *nearest = cs_nearest_name(names, word, NULL);
    if (nearest)
        cli_say(0, "unknown command %s; did you mean %s?", word, nearest);
    else
        cli_say(0, "unknown command %s; see covsteer --help", word);
    return NULL;
}

static int dispatch(int count, char **words) {
    static const char *const help_words[] = {"--help", "-h", "help", NULL};
    if (count == 0) {
        print_overview(stderr);
        return CLI_USAGE;
    }
    if (strcmp(words[0], "--version") == 0) {
        printf("covsteer %s\n", covsteer_version());
        return CLI_OK;
    }
    bool help = cs_find_name(help_words, words[0]) >= 0;
    if (help && count == 1) {
        print_overview(stdout);
        return CLI_OK;
    }
    const cli_command *command = find_command(words[help]);
    if (!command)
        return CLI_USAGE;
    if (!help)
        return cli_run(command, count - 1, words + 1);
    cli_help(command);
    return CLI_OK;
}

int main(int argc, char **argv) {
    cs_prepare_console();
    int exit_code = dispatch(argc - 1, argv + 1);
    if ((fflush(stdout) != 0 || ferror(stdout)) && exit_code != CLI_SYSTEM)
        return cli_say(CLI_SYSTEM, "cannot write standard output: %s", strerror(errno));
    return exit_code;
}
