/* A problem that is not convex, solved as a sequence of convex ones. Each *round* replaces an
 * obstacle by half-spaces, a joint risk by shares and a nonlinear plant by its linearisation, all
 * from the last round's answer. */
#ifndef CS_SEQUENCE_H
#define CS_SEQUENCE_H

#include "plant/flow.h"
#include "sequence/allocation.h"
#include "sequence/anderson.h"
#include "solve/solver.h"

/* The search for a path of a nonlinear plant without noise. */
typedef struct {
    covsteer_problem *problem; /* with n more inputs, the virtual control */
    cs_ipm ipm;
    cs_monitor monitor;
    double *F;
    double *offsets; /* T x n; see nominal.h */
    double *saved;   /* a path to go back to */
    double cost;     /* of the path that it found */

    /* Of each variable, for its unit. */
    double *deviation; /* that the start and the noise give it */
    double *drift;     /* of the first path from the plant */
    double *ceiling;   /* on a kick */
} cs_nominal;

/* The constraint that a round's springs were stretched most by. */
typedef struct {
    double stretch; /* in its own units */
    int constraint; /* or CS_TARGET, or CS_PLANT */
    int stage;
} cs_strain;
enum { CS_PLANT = CS_EXCESS - 1 };

typedef struct {
    cs_driver driver;
    covsteer_solver *owner;
    const covsteer_problem *problem; /* as the user gave it */
    covsteer_solver *convex;
    void *memory;
    size_t width; /* n + m */

    /* Paths, as in plant/flow.h. */
    double *path;               /* that the next round is posed about */
    double *next, *previous;    /* the last round's mean, and that before it */
    double *first;              /* before it was moved out of the obstacles */
    double *base;               /* that other sides of an obstacle are tried from */
    double **separators;        /* for each constraint that is an obstacle, of all its stages */
    cs_allocation *allocations; /* likewise */
    bool has_obstacles, has_allocations;
    double *work;

    /* With a nonlinear plant. */
    cs_flow flow;
    int *steps;
    double *defects, *trial_defects;
    double damping; /* what it costs to move the whole path by one unit */
    cs_nominal nominal;
    cs_anderson anderson;

    /* Of the last round. */
    bool has_moments; /* the convex solution's are finite */
    bool warm;        /* the loop is at a point to start from */
    bool feasible;    /* for the convex problem without springs */
    size_t shifts;    /* stages that have passed since */
    cs_strain strain;

    /* Of this solve. */
    int rounds;
    bool kept;              /* the user's solution holds a feasible policy */
    bool settled;           /* and its rounds had converged */
    cs_strain least_strain; /* of the starts that failed */
    covsteer_code code;     /* of a model that failed, which ends the solve */
    covsteer_error error;   /* of that, or of the last point where it was not finite */
    bool met_nan;
} cs_sequence;

static inline covsteer_problem *cs_convex_problem(const cs_sequence *s) {
    return s->convex->solution->problem;
}
/* The loop's unit for entry j of [x; u]. It has the inputs first. */
static inline double *cs_loop_extent(const cs_program *q, size_t j) {
    return q->extent + (j < q->n ? q->m + j : j - q->n);
}

static inline size_t cs_path_size(const cs_sequence *s) {
    return ((size_t)s->problem->T + 1) * s->width;
}
/* A term's signal on a path. */
static inline double *cs_signal_on(const cs_sequence *s, double *path, const cs_term *c, int t) {
    return path + (size_t)t * s->width + (c->on == COVSTEER_ON_INPUT ? s->problem->n : 0);
}
static inline bool cs_sequence_stops(const cs_sequence *s) {
    return s->code != COVSTEER_OK || cs_must_stop(&s->owner->monitor);
}

/* search.c */
covsteer_code cs_sequence_solve(cs_driver *driver, covsteer_error *error);

/* descent.c */
/* Runs rounds from `path` until they converge, and keeps the answer if it is the best so far. Gives
 * up once it is clear that it will not be. `fresh` is false for the path of an earlier answer. */
void cs_descend_rounds(cs_sequence *s, bool fresh);

/* round.c */
/* Runs the loop from its last point, whose mean has the gains F. False unless it converges. */
bool cs_run_warm(cs_ipm *ipm, cs_version version, const double *F, size_t shifts, double tolerance);
cs_strain cs_find_strain(const cs_ipm *ipm);
/* Linearises into the convex problem. False where the model fails or is not finite. */
bool cs_linearize_at(cs_sequence *s, const double *path, cs_detail detail, double *defects);
/* One run of the loop on the convex problem. Its constraints give way by `give` of their units
 * under a multiplier the size of the cost. False if it finds no answer. */
bool cs_solve_sprung(cs_sequence *s, double give, double tolerance);
/* A whole solve of it, with its proofs and its further runs. */
bool cs_solve_fully(cs_sequence *s);

/* derived.c: the problems that stand for the user's. */
covsteer_code cs_new_convex(cs_sequence *s, const covsteer_settings *settings,
                            covsteer_error *error);
covsteer_code cs_new_nominal(cs_sequence *s, covsteer_error *error);
/* Takes in the numbers of the user's problem, with no obstacle and each row at its whole risk. */
void cs_refresh_convex(cs_sequence *s);
void cs_refresh_nominal(cs_sequence *s);
/* Draws the mean of either towards `path`, at the price `damping`. */
void cs_anchor_at_path(const cs_sequence *s, covsteer_problem *p);
/* The first of the two terms that do that. They come last. */
static inline int cs_first_anchor(const covsteer_problem *p) {
    return p->term_count - 2;
}

/* answer.c: from the convex solution to the user's. */
double cs_round_objective(const cs_sequence *s);
void cs_take_policy(cs_sequence *s);
void cs_take_certificate(cs_sequence *s);
void cs_take_verdict(cs_sequence *s);

/* obstacles.c */
/* Chooses the separators for `path`, and for the last round's covariances if there are any. With
 * `keep`, one stays if no other leaves more room. Returns the least room. */
double cs_separate_all(cs_sequence *s, bool keep);
void cs_pose_obstacles(const cs_sequence *s, covsteer_problem *to);
/* The margins of obstacle i under the last round's moments. */
void cs_obstacle_margins(const cs_sequence *s, int i, double *margins);
/* Declares the problem infeasible if its start or its target lies in an obstacle. */
bool cs_prove_collision(cs_sequence *s);
size_t cs_sequence_work(const covsteer_problem *p);

/* sides.c */
/* Moves `path` out of each obstacle that it enters, on the nearer side. */
void cs_clear_path(cs_sequence *s);
/* Moves it out of them all in one direction, 0 or 1. False if that is no more than a change of one
 * side. */
bool cs_dodge_all(cs_sequence *s, int side);
/* How many other sides obstacle i has. */
int cs_other_sides(const cs_term *c);
/* Moves `path` to one of them, counted from 1. False if there is no way round. */
bool cs_change_side(cs_sequence *s, int i, int side);

/* start.c */
enum { CS_STARTS = 6 };
/* Sets `path` to a first one for a nonlinear plant, and the units. False if there is no such. */
bool cs_first_path(cs_sequence *s, int start);
void cs_path_from_guess(cs_sequence *s);

/* units.c */
/* From `path` and the noise alone. */
void cs_first_units(cs_sequence *s);
/* From `path` and the linearisation along it. The `first` gives the drift. */
void cs_revise_units(cs_sequence *s, bool first);
/* Only raises them, to how far `path` ranges. */
void cs_widen_units(cs_sequence *s);
/* What it costs to hold every variable a unit off throughout: under the costs, or the penalties. */
double cs_unit_cost(const cs_sequence *s, bool penalties);
size_t cs_units_work(const covsteer_problem *p);

/* virtual.c and nominal.c */
void cs_nominal_layout(cs_sequence *s, cs_arena *arena);
/* Moves `path` to a cheap one that the plant follows without noise. False if it finds none. */
bool cs_find_nominal(cs_sequence *s);

#endif
