/* Problem and solution files, as JSON or MAT. Link with covsteer_io.
 *
 * A file that is read is told apart by its content. One that is written is MAT if its name ends in
 * .mat, and JSON otherwise. The path "-" stands for standard input or output. Saving is atomic: on
 * an error, a file that was there stays as it was. No function depends on the locale.
 *
 * JSON works on any number of threads. MAT files go through libmatio and HDF5: use them from one
 * thread at a time. They take over libmatio's log function. */
#ifndef COVSTEER_IO_H_INCLUDED
#define COVSTEER_IO_H_INCLUDED

#include "covsteer.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    size_t size;
    const char *const *set; /* "KEY=VALUE" changes to the file's keys; VALUE is JSON or a word */
    size_t set_count;
    void (*note)(const char *text, void *context); /* told how ambiguous input was read */
    void *context;
} covsteer_load_options;

/* As in MATLAB's save: -v6 is plain, -v7 compressed and -v7.3 HDF5. */
typedef enum { COVSTEER_MAT_6, COVSTEER_MAT_7, COVSTEER_MAT_7_3 } covsteer_mat_version;

typedef struct {
    size_t size;
    covsteer_mat_version mat_version;
} covsteer_save_options;

/* `options` may be NULL throughout. Given a solution file, this reads the problem in it. */
COVSTEER_API covsteer_code covsteer_problem_load(covsteer_problem **problem, const char *path,
                                                 const covsteer_load_options *options,
                                                 covsteer_error *error);
COVSTEER_API covsteer_code covsteer_problem_save(const covsteer_problem *problem, const char *path,
                                                 const covsteer_save_options *options,
                                                 covsteer_error *error);
/* Free the solution by covsteer_solution_free. */
COVSTEER_API covsteer_code covsteer_solution_load(covsteer_solution **solution, const char *path,
                                                  covsteer_error *error);
COVSTEER_API covsteer_code covsteer_solution_save(const covsteer_solution *solution,
                                                  const char *path,
                                                  const covsteer_save_options *options,
                                                  covsteer_error *error);

#ifdef __cplusplus
}
#endif
#endif
