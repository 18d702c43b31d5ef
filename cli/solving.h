/* What solve, sweep and codegen share: their options, the problem file and the progress report. */
#ifndef CLI_SOLVING_H
#define CLI_SOLVING_H

#include "cli.h"
#include "model/document.h"

extern const cli_option cli_solver_options[];

typedef struct {
    bool quiet, verbose, terminal;
    bool line_open; /* a terminal's last line is to be overwritten */
    double started, next_report;
} cli_progress;

/* Settings whose callback reports to `progress` and stops on Ctrl-C. False on a bad option. */
bool cli_read_settings(const cli_arguments *arguments, covsteer_settings *settings,
                       cli_progress *progress);
/* covsteer_solve, with the report started before it and cleared after it. */
covsteer_code cli_solve_reporting(covsteer_solver *solver, cli_progress *progress,
                                  const covsteer_solution **solution, covsteer_error *error);

/* Reads the first operand. Free the document whatever the outcome. */
covsteer_code cli_read_problem_file(const cli_arguments *arguments, cs_document *document,
                                    covsteer_error *error);
/* The document's problem, after each --set and then `change`, which may be NULL. */
covsteer_code cli_make_problem(const cli_arguments *arguments, cs_document *document,
                               const char *change, covsteer_problem **problem,
                               covsteer_error *error);
void cli_print_notes(const cs_document *document);
/* Those three in turn. */
covsteer_code cli_load_problem(const cli_arguments *arguments, covsteer_problem **problem,
                               covsteer_error *error);

void cli_print_summary(FILE *stream, const covsteer_solution *solution);

#endif
