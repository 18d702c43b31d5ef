/* The solution as the rest of the library sees it. Array sizes are in the public header. */
#ifndef CS_SOLUTION_H
#define CS_SOLUTION_H

#include "model/problem.h"

/* A cost has its value in place of a margin, and no multiplier. */
typedef struct {
    double *margin, *multiplier, *mean_weight, *covariance_weight;
    double *share, *separator; /* of an allocated risk, and of an obstacle */
} cs_term_result;

/* What an infeasible problem fails on. */
typedef enum {
    CS_CAUSE_NONE,
    CS_CAUSE_MEAN,
    CS_CAUSE_COVARIANCE,
    CS_CAUSE_BUDGET,
    CS_CAUSE_CONSTRAINTS,
    CS_CAUSE_OBSTACLE /* which has a proof of its own kind */
} cs_cause;

struct covsteer_solution {
    covsteer_problem *problem; /* prepared, and owned by the solution */
    size_t bytes;              /* of the block that this struct starts */
    covsteer_status status;
    covsteer_form form; /* never COVSTEER_FORM_DEFAULT */
    covsteer_method method;
    int iterations, rounds;
    double tolerance;                              /* the status was judged by */
    double objective, lower_bound, cost, distance; /* NaN where there is none */
    double solve_seconds;
    char message[1024];

    bool has_policy; /* the policy, the moments and the margins hold values */
    double *mean, *covariance, *input_covariance;
    double *cross_covariance;      /* NULL unless a term is on both */
    double *L_filter;              /* NULL without a measurement */
    double *u_bar, *F, *L, *K, *H; /* NULL when of another form; K has depth cs_depth(problem) */

    double *linearized[4]; /* the problem's own A, B, W and c, if it is nonlinear */

    bool has_certificate; /* these and the constraints' weights and multipliers hold values */
    double nu, penalty, *Lambda, *eta;
    cs_term_result *terms;

    int trace_count;
    double *trace;

    cs_cause cause;
    bool has_direction;
    double *direction;
    double Sigma_d_factor, least_gamma; /* NaN where there is none */
};

/* An inaccurate solution with no policy, sized for `form` and `trace_capacity` iterations, around a
 * prepared copy of `problem`. Gains past the size limit are refused. Arrays are not cleared. */
covsteer_code cs_solution_new(covsteer_solution **solution, const covsteer_problem *problem,
                              covsteer_form form, int trace_capacity, covsteer_error *error);

/* The doubles in an array, whether or not it holds values; 0 for the gains of another form. */
size_t cs_solution_count(const covsteer_solution *solution, covsteer_array item);
size_t cs_term_result_count(const cs_term *constraint, covsteer_constraint_array item);
/* An array of any term, or NULL if it holds no values. */
const double *cs_term_array(const covsteer_solution *solution, int index,
                            covsteer_constraint_array item, size_t *count);
/* The stored mean and covariance of a signal at stage t. Those of both are put together in `work`,
 * which takes (n + m) (n + m + 1). */
typedef struct {
    const double *mean, *covariance;
} cs_signal_moments;
cs_signal_moments cs_moments_of(const covsteer_solution *solution, covsteer_signal on, int t,
                                double *work);
/* Where the solution keeps an array, whether or not it holds values. */
double **cs_solution_slot(covsteer_solution *solution, covsteer_array item);
double **cs_term_slot(cs_term_result *result, covsteer_constraint_array item);

#endif
