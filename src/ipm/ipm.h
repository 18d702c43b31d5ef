/* The interior-point loop: Mehrotra's predictor and corrector over a program's blocks, with the
 * gains as the best response to their weights. */
#ifndef CS_IPM_H
#define CS_IPM_H

#include "ipm/monitor.h"
#include "newton/system.h"

typedef struct {
    cs_program program;
    cs_feedback feedback;
    cs_regulator regulator;
    cs_system system;
    cs_monitor *monitor;

    cs_point point, step, last;
    cs_point best; /* the feasible point of least objective so far, unless inputs may be random */
    double *path;  /* the least-cost z that meets the equalities */
    double *h;     /* the program's, loosened where only rounding could break it */
    double degree, scale;

    /* Or NULL: the optimal Lambda without path constraints, from which a cold start sets out. */
    const double *known_weight;
    double share; /* of a centred point in the next warm start */

    /* At the point. */
    cs_vectors x;
    double *K, *inverse_divisor;
    double mean_cost, cost, objective, gap;
    double cancelled; /* what negative linear terms take from the sum of the cost's sizes */
    double violation; /* of the worst constraint, relative to its own size */
    double unpaid;    /* the share by which a deviation's weight exceeds what a price allows */
    double *last_room, *last_V;

    /* Of this run. */
    double best_objective; /* infinite if there is none */
    double least_violation;
    double remaining;   /* the share of the start's residuals that the steps have left */
    double borne_out;   /* the share of the last step that the best response bore out */
    double last_length; /* of a step */
    double drift;       /* what the last step left to gain by moving the deviations */
    bool delicate; /* the variances have surprised a step badly, so directions are found finely */
    bool warm;     /* the next step is the first from a warm start */
    int damping_level;
    int idle_steps;   /* in a row, without progress */
    double record;    /* the error at the last progress */
    double travelled; /* the sum of the steps' lengths */
    double milestone; /* that sum at the last progress */
} cs_ipm;

/* layout.c */
void cs_ipm_layout(cs_ipm *ipm, const covsteer_problem *p, cs_vector_level vectors,
                   cs_monitor *monitor, cs_arena *arena);
/* Poses a version of the problem, in the units that the program holds. */
void cs_ipm_pose(cs_ipm *ipm, cs_version version);
void cs_point_copy(const cs_ipm *ipm, const cs_point *from, cs_point *to);

/* units.c */
/* Takes in the problem, and finds its extents, the scale of its cost, and `path`. */
void cs_find_units(cs_ipm *ipm);
/* Takes in the problem, and moves to the optimum of a free end without its terms: one sweep for the
 * mean and one for the gains. Returns the least cost, or NaN. */
double cs_solve_unconstrained(cs_ipm *ipm);
/* The weight on the cost that a solve starts from. */
double cs_first_nu(const covsteer_problem *p);

/* bounds.c */
/* Sets `h` from the program's. */
void cs_set_bounds(cs_ipm *ipm);
/* Then, at an evaluated point, frees the rows that no input reaches and that hold. Returns
 * whether there were any. */
bool cs_loosen_fixed(cs_ipm *ipm);

/* start.c */
/* A first point for the program as posed. False if there is none in double precision. */
bool cs_ipm_start(cs_ipm *ipm);

/* Slacks, multipliers and local unknowns for the point's z, as if there were no variance. */
void cs_centre(cs_ipm *ipm, double mu);
/* Makes an evaluated point the first of a run. */
bool cs_begin_run(cs_ipm *ipm);

/* warm.c */
/* Whether the answer at the point rests on a term that only the loop can take. */
bool cs_ipm_binds(const cs_ipm *ipm);
/* Starts from the point, `stages` later. F has the gains of its mean, and `changed` tells whether
 * more than mu_0 has been updated. False if the point does not fit or is too far off. */
bool cs_ipm_resume(cs_ipm *ipm, const double *F, size_t stages, bool changed);
/* After its first step, whether to go on from a warm start. */
bool cs_warm_start_holds(cs_ipm *ipm);

/* point.c */
/* Fills in all that depends on the point. False outside the domain of the best response. */
bool cs_ipm_evaluate(cs_ipm *ipm);
/* Replaces predicted slacks by the true ones where those will do. */
void cs_take_true_slacks(cs_ipm *ipm);
/* The gap and the violation, once the slacks are settled. */
void cs_ipm_measure(cs_ipm *ipm);
/* The sum of the sizes of the objective's terms. */
double cs_ipm_magnitude(const cs_ipm *ipm);
/* What the gap is held against. */
double cs_ipm_size(const cs_ipm *ipm);
/* Whether a row's multiplier is so near its price that it cannot be raised. */
bool cs_is_at_price(const cs_ipm *ipm, const cs_stage *stage, size_t row, const double *theta);
/* What the rows' multipliers pay for each local unknown, and the part of that from such rows. */
void cs_stage_supply(const cs_ipm *ipm, const cs_stage *stage, const double *theta, double *supply,
                     double *fixed);
/* Sets the room of a stage's rows. */
void cs_row_room(cs_ipm *ipm, size_t t);
/* The room of a stage's rows if each deviation were the true sigma. Work: its locals. */
void cs_true_room(cs_ipm *ipm, size_t t, double *room);

/* align.c */
/* Turns each semidefinite block to the axes of its multiplier, and evaluates the point again. */
bool cs_align_blocks(cs_ipm *ipm);
/* Turns the point back to the rows as they were posed. The program must then be posed again. */
void cs_restore_frames(cs_ipm *ipm);

/* step.c */
/* One iteration, which aims at no less than `least_gap`. Returns the length of its step, or 0. */
double cs_ipm_step(cs_ipm *ipm, double least_gap);
/* Whether the Lagrangian is convex with this share of the deviations' weights. The sweep that tells
 * replaces the gains. */
bool cs_ipm_convex_under(cs_ipm *ipm, double share);

/* loop.c */
/* The largest share of a final variance that random inputs supply. */
double cs_ipm_randomness(const cs_ipm *ipm);
/* The final covariance, weighed by the target's multiplier. */
double cs_ipm_worth(const cs_ipm *ipm);
/* The Lagrangian at the point, less the objective. It estimates the lower bound's lead. */
double cs_ipm_lead(const cs_ipm *ipm);
/* The gap, and what is still in motion beside it. */
double cs_ipm_unrest(const cs_ipm *ipm);
/* Iterates from the present point. With `watchful`, gives up when the multipliers run away. */
cs_outcome cs_ipm_run(cs_ipm *ipm, double tolerance, bool watchful);

#endif
