#include "cli.h"

#include "covsteer_export.h"
#include "model/solution.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_CHOSEN = 24, TIME_PATHS = 20 };

/* What an option may choose from: by name, or by a number that counts from `first`. */
typedef struct {
    const char *option;
    char *const *names;
    int size, first;
} choices;

/* Reads one item, of which `length` gets the length. A name may have commas in it. */
static int read_item(choices from, const char *text, size_t *length) {
    int found = -1;
    *length = 0;
    for (int i = 0; from.names && i < from.size; i++) {
        size_t size = strlen(from.names[i]);
        if (size > *length && !strncmp(text, from.names[i], size) && strchr(",", text[size])) {
            *length = size;
            found = i;
        }
    }
    if (found >= 0)
        return found;
    char *end;
    long number = strtol(text, &end, 10);
    *length = strcspn(text, ",");
    bool whole = end > text && end == text + *length;
    return whole && number >= from.first && number - from.first < from.size
               ? (int)number - from.first
               : -1;
}

static bool read_list(const cli_arguments *arguments, choices from, int *indices, int *count) {
    const char *text = cli_value(arguments, from.option);
    bool all = text && !strcmp(text, "all");
    for (size_t length = 0; text && !(all && *count == from.size); text += all ? 0 : length + 1) {
        if (*count == MOST_CHOSEN)
            return cli_say(false, "--%s: a figure holds at most %d", from.option, MOST_CHOSEN);
        int index = all ? *count : read_item(from, text, &length);
        if (index < 0 && from.size == 0)
            return cli_say(false, "--%s: the problem has none", from.option);
        if (index < 0)
            return cli_say(false, "--%s: \"%.*s\" is not %sa number from %d to %d", from.option,
                           (int)length, text, from.names ? "a name in the problem, nor " : "",
                           from.first, from.first + from.size - 1);
        indices[(*count)++] = index;
        if (!all && !text[length])
            break;
    }
    return true;
}

static bool read_settings(const cli_arguments *arguments, const covsteer_problem *p,
                          int lists[3][MOST_CHOSEN], covsteer_plot_settings *s) {
    bool plane = cli_value(arguments, "plane");
    bool time = cli_value(arguments, "states") || cli_value(arguments, "inputs") ||
                cli_value(arguments, "constraints") || (p->n == 1 && !plane);
    if (plane && time)
        return cli_say(false, "--plane cannot go with --states, --inputs or --constraints");
    *s = (covsteer_plot_settings){.size = sizeof *s,
                                  .kind = time ? COVSTEER_PLOT_TIME : COVSTEER_PLOT_PLANE,
                                  .states = lists[0],
                                  .inputs = lists[1],
                                  .constraints = lists[2],
                                  .equal_axes = !!cli_value(arguments, "equal-axes"),
                                  .title = cli_value(arguments, "title"),
                                  .clip = !!cli_value(arguments, "clip")};
    choices states = {plane ? "plane" : "states", p->state_names, p->n, 1};
    choices inputs = {"inputs", p->input_names, p->m, 1};
    choices constraints = {"constraints", NULL, p->constraint_count, 0};
    bool can_run = !p->nonlinear || cs_has_model(p);
    long long paths = (time && can_run) || s->clip ? TIME_PATHS : 0, seed = 0;
    bool valid = read_list(arguments, states, lists[0], &s->state_count) &&
                 read_list(arguments, inputs, lists[1], &s->input_count) &&
                 read_list(arguments, constraints, lists[2], &s->constraint_count) &&
                 cli_integer(arguments, "paths", 0, 1000, &paths) &&
                 cli_integer(arguments, "seed", 0, LLONG_MAX, &seed) &&
                 cli_number(arguments, "width", 2, 50, &s->width) &&
                 cli_number(arguments, "height", 2, 50, &s->height);
    s->paths = (int)paths;
    s->seed = (uint64_t)seed;
    return valid;
}

static int run(const cli_arguments *arguments) {
    const char *path = cli_value(arguments, "output");
    if (!path)
        return cli_say(CLI_USAGE, "plot needs a file to write: -o FIGURE.svg, .png or .pdf");
    covsteer_error error;
    covsteer_solution *solution;
    covsteer_code code = cli_load_solution(arguments, &solution, &error);
    if (code != COVSTEER_OK)
        return cli_report(code, &error);
    int lists[3][MOST_CHOSEN], exit_code = CLI_USAGE;
    covsteer_plot_settings settings;
    if (read_settings(arguments, solution->problem, lists, &settings))
        exit_code = cli_report(covsteer_plot(solution, path, &settings, &error), &error);
    covsteer_solution_free(solution);
    return exit_code;
}

static const cli_option options[] = {
    {"output", 'o', "FIGURE", "a name that ends in .svg, .png or .pdf"},
    {"plane", 0, "A,B", "ellipses in the plane of two states (default 1,2)"},
    {"states", 0, "LIST", "instead, these states against time"},
    {"inputs", 0, "LIST", "and these inputs"},
    {"constraints", 0, "LIST", "and what these half-spaces, norms or cones limit"},
    {"paths", 0, "N", "sample paths to draw (default 20 against time, 0 in a plane)"},
    {"seed", 0, "S", "of the sample paths, as in simulate"},
    {"clip", 0, NULL, "clip the inputs of the sample paths, as in simulate"},
    CLI_MODEL_OPTION,
    {"equal-axes", 0, NULL, "one scale on both axes of a plane"},
    {"width", 0, "INCHES", "default 6.5"},
    {"height", 0, "INCHES", "default: to suit the figure"},
    {"title", 0, "TEXT", "above the figure"},
    {0}};

const cli_command cli_plot = {
    .name = "plot",
    .summary = "Draw the mean path with its 2-sigma ellipses or bands (needs gnuplot)",
    .usage = "SOLUTION -o FIGURE [OPTIONS]",
    .operands = 1,
    .details = "A list is `all`, or has commas between its items. States and inputs go by name or\n"
               "by a number from 1; constraints go by their number in solve's summary, from 0.\n",
    .examples = "  covsteer plot solution.json -o plane.svg\n"
                "  covsteer plot solution.json -o time.pdf --states 1 --inputs all\n",
    .options = options,
    .run = run};
