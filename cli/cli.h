/* What the commands share. Each is one file that defines a cli_command, listed in main.c. */
#ifndef CLI_H
#define CLI_H

#include "covsteer_io.h"
#include "platform/compiler.h"

#include <stdbool.h>
#include <stdio.h>

enum {
    CLI_OK = 0,
    CLI_SYSTEM = 1,
    CLI_USAGE = 2,
    CLI_INFEASIBLE = 3,
    CLI_INACCURATE = 4,
    CLI_INTERRUPTED = 130
};

typedef struct {
    const char *name;  /* without the dashes */
    char letter;       /* or 0 */
    const char *value; /* its name in the help, or NULL for a flag */
    const char *help;
} cli_option;

typedef struct cli_arguments cli_arguments;

typedef struct {
    const char *name;
    const char *summary;  /* one line, for the list of commands */
    const char *usage;    /* what follows the name */
    int operands;         /* exactly so many are needed; at most 2 */
    const char *details;  /* lines of help, each ending with a newline; or NULL */
    const char *examples; /* likewise, and indented by two spaces */
    const cli_option *options, *shared_options; /* each ends with {0}, or is NULL */
    int (*run)(const cli_arguments *arguments); /* returns the exit code */
} cli_command;

struct cli_arguments {
    const cli_command *command;
    const char *operands[2];
    int count;                    /* of the options given, in their order */
    const char **names, **values; /* a flag's value is "" */
};

/* The last value given for an option, or NULL. */
const char *cli_value(const cli_arguments *arguments, const char *name);
/* These leave `value` alone when the option is not given. On a bad one they say why and return
 * false. `names` ends with NULL. */
bool cli_integer(const cli_arguments *arguments, const char *name, long long least, long long most,
                 long long *value);
bool cli_number(const cli_arguments *arguments, const char *name, double least, double most,
                double *value);
bool cli_choice(const cli_arguments *arguments, const char *name, const char *const *names,
                int *value);

/* Prints "covsteer: ..." on standard error, and returns `exit_code`. */
int cli_say(int exit_code, const char *format, ...) CS_PRINTF(2, 3);
/* Prints the error, if there is one, and returns the exit code of `code`. */
int cli_report(covsteer_code code, const covsteer_error *error);
/* Where a summary for people goes: standard error if `output`, which may be NULL, is "-". */
FILE *cli_summary_stream(const char *output);

#define CLI_MODEL_OPTION                                                                           \
    { "model", 0, "LIBRARY", "the compiled model of a nonlinear plant" }
/* The model that --model names, or one without a function. */
covsteer_code cli_load_model(const cli_arguments *arguments, covsteer_dynamics *model,
                             covsteer_error *error);
/* The first operand, with that model. */
covsteer_code cli_load_solution(const cli_arguments *arguments, covsteer_solution **solution,
                                covsteer_error *error);

/* The value of an added cost, summed over its stages. */
double cli_cost_total(const covsteer_solution *solution, int index);

/* From here on the first Ctrl-C only sets cli_interrupted, so that work can stop cleanly. */
void cli_catch_interrupt(void);
bool cli_interrupted(void);

/* Between main.c and arguments.c. */
int cli_run(const cli_command *command, int count, char **words);
void cli_help(const cli_command *command);

#endif
