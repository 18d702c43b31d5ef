#ifndef CS_SOLVER_H
#define CS_SOLVER_H

#include "answer/judge.h"
#include "terminal/ccp.h"
#include "terminal/dual.h"

struct covsteer_solver {
    covsteer_solution *solution;
    void *memory;
    cs_monitor monitor;
    cs_response response;
    cs_mean mean;
    cs_dual dual;
    cs_ccp ccp;
    cs_jury jury;
    struct cs_path *path; /* NULL without path constraints */

    bool warm;                 /* the dual holds the last answer */
    bool new_plant, new_start; /* since then */
    double change;             /* relative, of the data that the dual depends on */
    double setup_seconds;      /* not yet counted in a solve */
    double least_factor;       /* that the last proof shows Sigma_d must grow by */
    bool diagnosed;
};

/* Solves the problem as if it had no path constraints. */
void cs_solve_terminal(covsteer_solver *solver);

/* proofs.c: each looks for a proof of infeasibility, and writes it to the solution if it holds. */
bool cs_prove_mean(covsteer_solver *solver);
bool cs_prove_covariance(covsteer_solver *solver);
bool cs_prove_fixed_variance(covsteer_solver *solver);
bool cs_prove_budget(covsteer_solver *solver, double least_cost);
/* The status and the message, with a certificate of zeros to fill. */
void cs_declare_infeasible(covsteer_solution *solution, cs_cause cause, const char *message);
/* A certificate of zeros. */
void cs_clear_certificate(covsteer_solution *solution);
/* Appends to the solution's message. */
void cs_remark(covsteer_solution *solution, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* The floating-point operations in the sweeps, evaluations and Newton systems of the last solve. */
double cs_solver_flops(const covsteer_solver *solver);

#endif
