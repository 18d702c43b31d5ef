/* The limits that a problem states for its input alone, and clipping at them.
 *
 * clip.inc and nearest.inc do the clipping, in the type cs_real. They are compiled here for double
 * and for float, and export/c_limits.c copies their text into generated code. */
#ifndef CS_LIMITS_H
#define CS_LIMITS_H

#include "model/solution.h"
#include "run/clip_types.inc"

/* A limit holds if it is broken by no more than so many roundings of its terms. */
enum { CS_LIMIT_ROUNDINGS = 8 };

typedef struct {
    int m;
    bool coupled; /* at any stage */
    long rounds;  /* that the search for a nearest point may take */
    size_t limit_count, number_count, work_size;
    cs_stage_limits *stages; /* T; a stage like the one before it shares its limits */
    cs_limit *limits;
    double *numbers;
    double *inside; /* T x m: the allowed input nearest to u_bar */
    double *scales; /* m: the largest planned size of each input */
    double *work;
    float *float_numbers, *float_work;
} cs_limits;

/* Whether clipping enforces this term. */
bool cs_limits_input(const covsteer_problem *p, const cs_term *c);

/* One block, for `free`. Refuses a problem with no such limit, or with a stage that allows no
 * input. The solution must have a policy. */
covsteer_code cs_limits_new(cs_limits **limits, const covsteer_solution *solution,
                            covsteer_error *error);

/* Moves u to the nearest input that stage t allows. These write to the limits' work. */
void cs_clip(cs_limits *limits, int t, double *u);
/* The same as generated float code does it. */
void cs_clip_in_float(cs_limits *limits, int t, double *u);
/* Likewise, with more patience and before `inside` is known. False if none was found. */
bool cs_find_allowed(cs_limits *limits, int t, double *u);

/* Whether input j moved by more than the solver's tolerance, which a plan on its limit may use. */
bool cs_was_clipped(const cs_limits *limits, int j, double unclipped, double applied);

#endif
