/* Generated code and figures, in the covsteer_io library. The conventions are those of
 * covsteer.h. A call that fails leaves existing files as they were. */
#ifndef COVSTEER_EXPORT_H_INCLUDED
#define COVSTEER_EXPORT_H_INCLUDED

#include "covsteer.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    size_t size;
    const char *prefix;   /* of the files and every symbol; default "controller" */
    int single_precision; /* float instead of double */
    int64_t clip; /* the inputs, as covsteer_controller_clip does; wide, to lie past the padding */
} covsteer_codegen_settings;

/* Writes the controller as stand-alone C99, PREFIX.h and PREFIX.c, into `directory`, which is made
 * if need be. `warning` gets a message if the code, as rounded, would miss the target or the
 * predicted end, else "". `settings` and `warning` may be NULL. */
COVSTEER_API covsteer_code covsteer_codegen(const covsteer_solution *solution,
                                            const char *directory,
                                            const covsteer_codegen_settings *settings,
                                            covsteer_error *warning, covsteer_error *error);

/* Writes the solver itself, sized for this problem, as C11 with static memory and no need of a
 * heap, BLAS or stdio: PREFIX.h and PREFIX.c in `directory`. `prefix` may be NULL for "solver". Of
 * `settings`, which may be NULL, it keeps the form, the tolerance and the iteration limit. */
COVSTEER_API covsteer_code covsteer_codegen_solver(const covsteer_problem *problem,
                                                   const char *directory, const char *prefix,
                                                   const covsteer_settings *settings,
                                                   covsteer_error *error);

typedef enum {
    COVSTEER_PLOT_DEFAULT, /* the plane of the first two states, or time if any index is given */
    COVSTEER_PLOT_PLANE,   /* 2-sigma ellipses along the mean path, in the plane of two states */
    COVSTEER_PLOT_TIME     /* a panel for each chosen state and input, with 2-sigma bands */
} covsteer_plot_kind;

typedef struct {
    size_t size;
    covsteer_plot_kind kind;
    /* Indices from 0. A time plot with none shows the first 12 states. A half-space, norm or cone
     * can have panels of its own there; the others' panels draw it where they can. */
    const int *states, *inputs, *constraints;
    int state_count, input_count, constraint_count;
    int paths; /* sample paths to draw */
    uint64_t seed;
    int equal_axes;       /* a plane with one scale on both axes */
    double width, height; /* in inches */
    const char *title;
    int clip; /* the inputs of the sample paths; the bands and ellipses stay the prediction */
} covsteer_plot_settings;

/* Runs gnuplot, which must be on the PATH. `path` ends in .svg, .png or .pdf. `settings` may be
 * NULL. */
COVSTEER_API covsteer_code covsteer_plot(const covsteer_solution *solution, const char *path,
                                         const covsteer_plot_settings *settings,
                                         covsteer_error *error);

#ifdef __cplusplus
}
#endif
#endif
