#include "solving.h"

#include "io/number.h"
#include "io/output.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/names.h"
#include "model/solution.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_VALUES = 100000 };

typedef struct {
    const cli_arguments *arguments;
    covsteer_settings settings;
    cli_progress progress;
    cs_document document;
    char key[64];
    cs_node changes; /* a list of the texts KEY=VALUE */
    int width;       /* of the table's first column */
    covsteer_solver *solver;
    const covsteer_solution *solution;
    FILE *table, *csv; /* either may be NULL */
    bool inaccurate;
} sweep;

static covsteer_code add_value(sweep *s, const char *value, size_t length, covsteer_error *error) {
    if (s->changes.count == MOST_VALUES)
        return cs_refuse(error, s->key, "a sweep takes at most %d values", MOST_VALUES);
    size_t size = strlen(s->key) + length + 2;
    char *text = cs_document_take(&s->document, size);
    cs_node *node = text ? cs_add_node(&s->document, &s->changes, NULL, CS_NODE_TEXT) : NULL;
    if (!node)
        return cs_out_of_memory(error);
    (void)snprintf(text, size, "%s=%.*s", s->key, (int)length, value);
    node->text = text;
    if (length > (size_t)s->width && length < 40)
        s->width = (int)length;
    return COVSTEER_OK;
}

/* FIRST:LAST or FIRST:STEP:LAST, as in MATLAB. */
static covsteer_code add_range(sweep *s, const char *text, const char *end, covsteer_error *error) {
    double parts[3] = {0};
    int count = 0;
    char *c = (char *)text;
    do {
        const char *start = c + (count > 0);
        parts[count] = strtod(start, &c);
        if (c == start)
            parts[0] = NAN;
    } while (++count < 3 && *c == ':');
    double step = count == 3 ? parts[1] : 1;
    double steps = floor((parts[count - 1] - parts[0]) / step + 1e-9);
    if (c != end || !(steps >= 0) || isinf(steps))
        return cs_refuse(error, s->key,
                         "%.*s is not a range FIRST:LAST or FIRST:STEP:LAST with values in it",
                         (int)(end - text), text);
    for (int i = 0; i <= steps; i++) {
        char value[CS_NUMBER_SIZE];
        double x = parts[0] + i * step;
        int length = snprintf(value, sizeof value, "%.14g", fabs(x) < 1e-12 * fabs(step) ? 0 : x);
        CS_TRY(add_value(s, value, (size_t)length, error));
    }
    return COVSTEER_OK;
}

static covsteer_code split_values(sweep *s, const char *text, covsteer_error *error) {
    static const char *const labels[] = {"description", "state_names", "input_names", NULL};
    size_t length = strcspn(text, "=");
    (void)snprintf(s->key, sizeof s->key, "%.*s", (int)length, text);
    s->width = (int)strlen(s->key);
    if (!text[length] || length == 0)
        return cs_refuse(error, s->key, "expected KEY=V1,V2,...");
    if (cs_find_name(labels, s->key) >= 0)
        return cs_refuse(error, s->key, "does not affect the solution");
    for (const char *end = text + length; *end;) {
        const char *start = ++end;
        for (int depth = 0; *end && (*end != ',' || depth); end++)
            depth += (*end == '[' || *end == '{') - (*end == ']' || *end == '}');
        start += strspn(start, " ");
        if (!strchr("[{", *start) && memchr(start, ':', (size_t)(end - start)))
            CS_TRY(add_range(s, start, end, error));
        else
            CS_TRY(add_value(s, start, (size_t)(end - start), error));
    }
    return COVSTEER_OK;
}

/* Keeps the solver, and so its warm start, wherever the key can be updated in place. */
static covsteer_code take_problem(sweep *s, const covsteer_problem *problem,
                                  covsteer_error *error) {
    covsteer_key key = 0;
    while (cs_key_name(key) && strcmp(cs_key_name(key), s->key) != 0)
        key++;
    size_t count = 0;
    const double *values = covsteer_problem_get(problem, key, &count);
    if (s->solver && values && problem->m == s->solution->problem->m &&
        problem->channels == s->solution->problem->channels &&
        covsteer_solver_update(s->solver, key, values, count, NULL) == COVSTEER_OK)
        return COVSTEER_OK;
    covsteer_solver_free(s->solver);
    s->solver = NULL;
    return covsteer_solver_new(&s->solver, problem, &s->settings, error);
}

static const struct {
    const char *name;
    covsteer_number item;
} columns[] = {{"objective", COVSTEER_OBJECTIVE},
               {"lower_bound", COVSTEER_LOWER_BOUND},
               {"cost", COVSTEER_COST},
               {"distance", COVSTEER_DISTANCE}};
enum { COLUMNS = sizeof columns / sizeof *columns };

static void print_headings(const sweep *s) {
    if (s->table) {
        (void)fprintf(s->table, "%-*s  %-10s", s->width, s->key, "status");
        for (int i = 0; i < COLUMNS; i++)
            (void)fprintf(s->table, " %14s", columns[i].name);
        (void)fputs("  iterations\n", s->table);
    }
    if (s->csv) {
        (void)fprintf(s->csv, "%s,status", s->key);
        for (int i = 0; i < COLUMNS; i++)
            (void)fprintf(s->csv, ",%s", columns[i].name);
        (void)fputs(",iterations,solve_seconds\n", s->csv);
    }
}

static double figure(const covsteer_solution *solution, int column) {
    return solution->status == COVSTEER_INFEASIBLE
               ? NAN
               : covsteer_solution_number(solution, columns[column].item);
}

static void print_table_row(const sweep *s, const char *value) {
    (void)fprintf(s->table, "%-*s  %-10s", s->width, value, cs_status_names[s->solution->status]);
    for (int i = 0; i < COLUMNS; i++)
        if (isnan(figure(s->solution, i)))
            (void)fprintf(s->table, " %14s", "-");
        else
            (void)fprintf(s->table, " %14.8g", figure(s->solution, i));
    (void)fprintf(s->table, "  %10d\n", s->solution->iterations);
    (void)fflush(s->table);
}

/* The value has passed as a number, an array or one of the format's words, so it is no formula. */
static void print_csv_row(const sweep *s, const char *value) {
    const char *quote = strpbrk(value, ",\"\r\n") ? "\"" : "";
    (void)fputs(quote, s->csv);
    for (const char *c = value; *c; c++)
        (void)fprintf(s->csv, "%c%s", *c, *c == '"' ? "\"" : "");
    (void)fprintf(s->csv, "%s,%s", quote, cs_status_names[s->solution->status]);
    for (int i = 0; i < COLUMNS; i++) {
        char text[CS_NUMBER_SIZE] = "";
        if (!isnan(figure(s->solution, i)))
            cs_format_number(figure(s->solution, i), text);
        (void)fprintf(s->csv, ",%s", text);
    }
    (void)fprintf(s->csv, ",%d,%.3g\n", s->solution->iterations, s->solution->solve_seconds);
}

/* Without `solve`, this only checks the value. */
static covsteer_code visit(sweep *s, const char *change, bool solve, covsteer_error *error) {
    covsteer_problem *problem = NULL;
    CS_TRY(cli_make_problem(s->arguments, &s->document, change, &problem, error));
    covsteer_code code = solve ? take_problem(s, problem, error) : COVSTEER_OK;
    covsteer_problem_free(problem);
    if (code != COVSTEER_OK || !solve)
        return cli_interrupted() ? COVSTEER_CANCELLED : code;
    CS_TRY(cli_solve_reporting(s->solver, &s->progress, &s->solution, error));
    s->inaccurate |= s->solution->status == COVSTEER_INACCURATE;
    if (change == s->changes.first->text)
        print_headings(s);
    if (s->table)
        print_table_row(s, strchr(change, '=') + 1);
    if (s->csv)
        print_csv_row(s, strchr(change, '=') + 1);
    return COVSTEER_OK;
}

static covsteer_code visit_all(sweep *s, bool solve, covsteer_error *error) {
    for (const cs_node *change = s->changes.first; change; change = change->next)
        CS_TRY(visit(s, change->text, solve, error));
    return COVSTEER_OK;
}

static covsteer_code run_sweep(sweep *s, covsteer_error *error) {
    CS_TRY(split_values(s, s->arguments->operands[1], error));
    CS_TRY(cli_read_problem_file(s->arguments, &s->document, error));
    covsteer_code code = visit_all(s, false, error);
    cli_print_notes(&s->document);
    CS_TRY(code);
    const char *path = cli_value(s->arguments, "output");
    s->table = path && (s->progress.quiet || cli_summary_stream(path) != stdout) ? NULL : stdout;
    if (!path)
        return visit_all(s, true, error);
    cs_output output;
    CS_TRY(cs_output_open(&output, path, error));
    s->csv = output.file;
    code = visit_all(s, true, error);
    if (code == COVSTEER_OK)
        return cs_output_commit(&output, error);
    cs_output_discard(&output);
    return code;
}

static int run(const cli_arguments *arguments) {
    sweep s = {.arguments = arguments};
    if (!cli_read_settings(arguments, &s.settings, &s.progress))
        return CLI_USAGE;
    covsteer_error error;
    int exit_code = cli_report(run_sweep(&s, &error), &error);
    covsteer_solver_free(s.solver);
    cs_document_free(&s.document);
    if (exit_code == CLI_OK && s.inaccurate)
        return cli_say(CLI_INACCURATE, "some rows are inaccurate; solve one alone to see why");
    return exit_code;
}

static const cli_option options[] = {{"output", 'o', "FILE.csv", "write the rows as CSV"}, {0}};

const cli_command cli_sweep = {
    .name = "sweep",
    .summary = "Solve for each of several values of one key",
    .usage = "PROBLEM KEY=V1,V2,... [-o FILE.csv] [OPTIONS]",
    .operands = 2,
    .details = "A value is written as for --set, or is a range FIRST:LAST or FIRST:STEP:LAST.\n"
               "Infeasible values get a row like the others.\n",
    .examples =
        "  covsteer sweep examples/two_state.json gamma=0:5,10,full\n"
        "  covsteer sweep examples/two_state.json rho=100:50:300 --set terminal=soft -o rho.csv\n"
        "  covsteer sweep examples/rendezvous.json 'constraints[0].bound=1.4,2'\n",
    .options = options,
    .shared_options = cli_solver_options,
    .run = run};
