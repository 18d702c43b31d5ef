/* The state of a solve with path constraints, shared by the files of this folder. */
#ifndef CS_STATE_H
#define CS_STATE_H

#include "constraints/path.h"
#include "constraints/term.h"
#include "solve/solver.h"

enum { CS_MOST_CONSTRAINED_STATES = 100, CS_MOST_TERMS = 5000000 };

/* The Newton system, factored stage by stage or as one matrix. */
typedef struct {
    bool staged;
    int unknowns, outputs; /* of the awake terms */
    int capacity;          /* of a dense system */
    cs_slot *slots;
    int pair_count, *pairs; /* dense: the slots that act through pairs of outputs */
    double *factor, *work;
} cs_system;

struct cs_path {
    covsteer_solver *solver;
    const covsteer_problem *problem;
    void *memory;
    double *work;

    int term_count;
    cs_term *terms; /* by stage; the last two are the terminal covariance and mean */
    int *stage;     /* T + 2 of them: the first term of each stage */
    double *roots;  /* the whitened C of covariance bounds and the terminal condition */
    cs_climate climate;
    double *frame, *aim; /* the terminal terms' C, and the frame times mu_d */

    /* The best response. `weighted` is the problem with the terms' weights added to Q and R. */
    covsteer_problem weighted;
    cs_weight terminal;
    cs_chain chain;   /* x(0)'s regulator, which with full history is everyone's */
    cs_chain windows; /* truncated: `depth` stages for each source */
    bool indefinite;  /* the terminal weight may be */
    /* Triangular roots of Cov x and Cov u at each stage, then of what the random inputs add. */
    double *x_roots[2], *u_roots[2];
    double *x_push, *u_push; /* the linear terms on the mean */
    double covariance_cost, spread_cost;

    cs_system system;
    double *right, *step, *coupling, *reaction;
    double cost_scale;
    bool budget, targetless, on_edge;
    double *start_Lambda, *start_y, start_nu, start_cost;
    double best; /* the objective of the feasible point in `saved` */
    cs_climate best_climate;
    double proof_share; /* of each K, in a proof of infeasibility */
    double *saved, *feedforward;
};

#define FOR_AWAKE(term, path)                                                                      \
    for (cs_term * (term) = (path)->terms; (term) < (path)->terms + (path)->term_count; (term)++)  \
        if ((term)->awake)

static inline cs_term *cs_terminal_covariance(const cs_path *path) {
    return path->terms + path->term_count - 2;
}
static inline cs_term *cs_terminal_mean(const cs_path *path) {
    return path->terms + path->term_count - 1;
}
static inline int cs_term_size(const cs_path *path, const cs_term *term) {
    return term->input ? path->problem->m : path->problem->n;
}
/* The regulator of source j, indexed by the stages since j. */
static inline cs_chain cs_window(const cs_path *path, int j) {
    size_t m = (size_t)path->problem->m, at = (size_t)j * (size_t)cs_depth(path->problem) * m;
    cs_chain window = path->windows;
    window.F += at * (size_t)path->problem->n;
    window.S += at * m;
    return window;
}

/* path.c */
/* Places the awake terms in the Newton system. */
void cs_path_number(cs_path *path);
/* Keeps the multipliers and who is awake, or puts them back. */
void cs_path_save(cs_path *path, bool restore);
/* If a dormant term is broken, wakes it and those near to breaking, and returns true. */
bool cs_path_wake(cs_path *path, double tolerance);
/* Sets nu, and sweeps the mean with a penalty to suit. */
void cs_path_set_nu(cs_path *path, double nu);

/* collect.c */
size_t cs_count_terms(const covsteer_problem *p);
/* Lists the terms by stage, without their arrays. */
void cs_list_terms(cs_path *path);
/* Doubles for `roots`. */
size_t cs_roots_size(const covsteer_problem *p);
/* Points the terms at their data, which may have been updated. */
void cs_bind_terms(cs_path *path);

/* weighted.c */
void cs_weighted_layout(cs_path *path, cs_arena *arena);
/* The regulators for the awake terms' weights, with or without those of chance constraints. False
 * where the Lagrangian is not convex. */
bool cs_weighted_sweep(cs_path *path, bool chance);
/* The covariances under those regulators: each term's V and spread, and their costs. */
void cs_weighted_spread(cs_path *path);
/* The mean's best response to the terms' y: each term's mu. Unless `afresh`, it answers only their
 * changes, which the rounding of a large y then does not limit. */
void cs_weighted_mean(cs_path *path, bool afresh);
/* Each term's reach. */
void cs_weighted_reach(cs_path *path);

/* staged.c and dense.c */
void cs_staged_layout(cs_path *path, cs_arena *arena);
double cs_staged_effort(const cs_path *path);
void cs_staged_factor(cs_path *path);
void cs_staged_solve(cs_path *path, double *x);
void cs_dense_layout(cs_path *path, cs_arena *arena);
double cs_dense_effort(const cs_path *path);
void cs_dense_factor(cs_path *path);
void cs_dense_solve(cs_path *path, double *x);

/* interior.c */
/* The best response to the multipliers. False outside the domain. */
bool cs_path_respond(cs_path *path, bool afresh);
/* Evaluates everything at the terms' multipliers. False outside the domain. */
bool cs_path_evaluate(cs_path *path, bool afresh);
/* The Lagrangian bound at the last evaluation, in units of cost. */
double cs_path_bound(const cs_path *path);
cs_outcome cs_path_iterate(cs_path *path, double tolerance);

/* farkas.c */
/* A term's share of the Lagrangian, when the mean may move as far as `cost` buys. */
double cs_term_importance(const cs_term *term, double cost);
/* Whether the multipliers prove that no policy meets the awake terms. */
bool cs_path_proves_infeasible(cs_path *path);

/* answer.c */
/* The policy, its certificate and its status. */
void cs_path_answer(cs_path *path);
/* Writes the multipliers as a proof, and names the conflict. */
void cs_path_declare_infeasible(cs_path *path, bool over_budget);

#endif
