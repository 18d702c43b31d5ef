#ifndef CS_SOLVER_H
#define CS_SOLVER_H

#include "answer/judge.h"
#include "answer/verdict.h"
#include "form/filter.h"
#include "outer/course.h"
#include "terminal/ccp.h"
#include "terminal/dual.h"

/* What it takes to give the answer in a form that an unstable plant does not spoil. */
typedef struct {
    covsteer_form form; /* COVSTEER_FORM_DEFAULT if there is none to turn to */
    covsteer_form first_form;
    cs_gains first_gains;
    double *F, *H;
} cs_stabilizer;

/* What solves a problem that is not convex, in place of the engine; see sequence/. */
typedef struct cs_driver cs_driver;
struct cs_driver {
    covsteer_code (*solve)(cs_driver *driver, covsteer_error *error);
    covsteer_code (*diagnose)(cs_driver *driver, covsteer_error *error);
    void (*free)(cs_driver *driver);
    bool resumable; /* the next solve starts from the last answer */
};

struct covsteer_solver {
    cs_driver *driver; /* or NULL. With one, only the solution and the monitor are set up */
    covsteer_solution *solution;
    void *memory;
    size_t memory_bytes;
    /* The loop's memory, where that only stands by for the terminal dual. It is laid out when first
     * needed. */
    cs_arena standby;
    cs_filter filter;
    covsteer_problem estimate; /* the solution's problem; with a sensor, that of the estimate */
    covsteer_problem plant;    /* for the terminal dual: that without dust, and with a definite R */
    double *room;              /* what the filter's error leaves of Sigma_d, and its root */
    /* With other costs than Q and R, only the terminal dual's proofs of infeasibility carry over.
     */
    enum { CS_DUAL_SOLVES, CS_DUAL_REFUTES, CS_DUAL_IDLE } dual_role;
    cs_monitor monitor;
    cs_response response;
    cs_mean mean;
    cs_dual dual;
    cs_ccp ccp;
    cs_jury jury;
    cs_course course;
    cs_stabilizer stabilizer;
    bool has_course; /* false for a problem without path constraints that is too large for one */

    bool warm;                 /* the dual holds the last answer */
    bool new_plant, new_start; /* since then */
    double change;             /* relative, of the data that the dual depends on */
    double setup_seconds;      /* not yet counted in a solve */
    double least_factor;       /* that the last proof shows Sigma_d must grow by */
    bool diagnosed;
    bool no_choice; /* the budget allows the cheapest policy only */
};

/* covsteer_solver_new in two parts. The second takes most of the memory, and no longer needs the
 * caller's problem. If it fails, the solver can only be freed. */
covsteer_code cs_solver_begin(covsteer_solver **solver, const covsteer_problem *problem,
                              const covsteer_settings *settings, covsteer_error *error);
covsteer_code cs_solver_finish(covsteer_solver *solver, covsteer_error *error);
/* Replaces the settings max_iterations and time_limit of a solver with the dual method. */
covsteer_code cs_set_limits(covsteer_solver *solver, int iterations, double seconds,
                            covsteer_error *error);

/* Takes in a problem whose numbers have all been written anew, without cs_solver_change. */
void cs_solver_renew(covsteer_solver *solver);
/* Starts the message, if a limit or the caller ended the solve. */
void cs_explain_stop(const covsteer_solver *solver);

/* Solves the problem as if it had no path constraints. */
void cs_solve_terminal(covsteer_solver *solver);

/* reduction.c */
void cs_reduction_layout(covsteer_solver *solver, cs_arena *arena);
/* Sets `estimate`, `plant` and `dual_role` from the solution's problem. */
void cs_reduce(covsteer_solver *solver, bool refilter);
/* Writes a proof of infeasibility if the filter's own error exceeds the target. */
bool cs_prove_sensor(covsteer_solver *solver);

/* stabilize.c */
/* Work: 3 n x n. */
double cs_open_loop_growth(const covsteer_problem *p, double *work);
/* The form to turn to when the one `asked` for fails, or COVSTEER_FORM_DEFAULT. */
covsteer_form cs_stable_form(const covsteer_problem *p, covsteer_form asked);
void cs_stabilizer_layout(covsteer_solver *solver, cs_arena *arena);
/* Turns the solution to the stable form, or back, and drops its policy. */
void cs_stabilize(covsteer_solver *solver, bool stable);
/* The solution, for the caller to free. The solver can then only be freed. */
covsteer_code cs_give_up_solution(covsteer_solver *solver, covsteer_solution **solution,
                                  covsteer_error *error);

/* proofs.c: each looks for a proof of infeasibility, and writes it to the solution if it holds. */
bool cs_prove_mean(covsteer_solver *solver);
bool cs_prove_covariance(covsteer_solver *solver);
bool cs_prove_fixed_variance(covsteer_solver *solver);
bool cs_prove_budget(covsteer_solver *solver, double least_cost);

/* The floating-point operations in the sweeps, evaluations and Newton systems of the last solve. */
double cs_solver_flops(const covsteer_solver *solver);

#endif
