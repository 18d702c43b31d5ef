/* The two outputs of `covsteer simulate`. */
#ifndef CLI_SIMULATE_H
#define CLI_SIMULATE_H

#include "cli.h"
#include "model/solution.h"

/* The name of state or input i, or x1, u1 and so on in `fallback`. */
enum { CLI_NAME_SIZE = 16 };
const char *cli_signal_name(const covsteer_problem *problem, covsteer_signal of, int i,
                            char fallback[CLI_NAME_SIZE]);

covsteer_code cli_print_comparison(FILE *stream, const covsteer_solution *solution,
                                   const covsteer_simulation *simulation, long long runs,
                                   covsteer_error *error);
covsteer_code cli_write_paths(const char *path, const covsteer_solution *solution,
                              const covsteer_simulation_settings *settings, long long runs,
                              covsteer_error *error);

#endif
