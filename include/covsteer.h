/* covsteer: covariance steering for discrete-time linear Gaussian systems.
 *
 *     x(t+1) = A x(t) + B u(t) + c + w(t),   w(t) ~ N(0, W),   x(0) ~ N(mu_0, Sigma_0)
 *     cost   = E sum over t < T of |x(t) - x_ref(t)|^2_Q + |u(t) - u_ref(t)|^2_R
 *              + E |x(T) - x_ref(T)|^2_Q_T + added costs + penalties
 *
 * Matrices are row-major, with time as the first index. Input is copied. A returned pointer belongs
 * to the object it came from. `error` and `count` arguments may be NULL, and so may the argument of
 * a `_free` function. Separate objects work on separate threads.
 *
 * A struct that starts with `size` may gain members: set `size` to its sizeof and leave zero
 * whatever you do not need. A program built against an older header keeps working, with zero for
 * the members that it lacks. Enumerations may gain values. */
#ifndef COVSTEER_H_INCLUDED
#define COVSTEER_H_INCLUDED

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__) && !defined(_WIN32)
#define COVSTEER_API __attribute__((visibility("default")))
#else
#define COVSTEER_API
#endif

#define COVSTEER_VERSION "0.1.0"
COVSTEER_API const char *covsteer_version(void);

/* ---- Errors of a call. The outcome of a solve is a covsteer_status. ---- */

typedef enum {
    COVSTEER_OK = 0,
    COVSTEER_ERROR_SYSTEM = 1, /* out of memory, or a file could not be written */
    COVSTEER_ERROR_INPUT = 2,  /* the call changed nothing */
    COVSTEER_CANCELLED = 3     /* a callback asked to stop */
} covsteer_code;

typedef struct {
    char key[64];      /* the key at fault, or "" */
    char message[448]; /* names the key and the cause */
} covsteer_error;

/* ---- Problem ---- */

typedef struct covsteer_problem covsteer_problem;

typedef enum {
    COVSTEER_A, /* n x n, once or T times */
    COVSTEER_B, /* n x m, once or T times */
    COVSTEER_W, /* n x n, once or T times; positive semidefinite */
    COVSTEER_C, /* the drift c: n, once or T times; default 0 */
    COVSTEER_Q, /* n x n, once or T times; positive semidefinite; default 0 */
    COVSTEER_R, /* m x m, once or T times; definite, but see covsteer_problem_add_cost; default I */
    COVSTEER_MU_0,          /* n */
    COVSTEER_SIGMA_0,       /* n x n; positive semidefinite */
    COVSTEER_MU_D,          /* n */
    COVSTEER_SIGMA_D,       /* n x n; positive definite */
    COVSTEER_RHO,           /* 1; soft problem: cost <= rho^2 */
    COVSTEER_WEIGHT,        /* 1; soft problem: minimise cost + weight * distance^2 */
    COVSTEER_DT,            /* 1, once or T times; A, B, c and W are continuous in time */
    COVSTEER_X_REF,         /* n, once or T + 1 times; default 0 */
    COVSTEER_U_REF,         /* m, once or T times; default 0 */
    COVSTEER_Q_T,           /* n x n; positive semidefinite; default 0 */
    COVSTEER_MEASUREMENT_C, /* these three need covsteer_problem_set_measurement first */
    COVSTEER_MEASUREMENT_V,
    COVSTEER_ERROR_0,
    COVSTEER_D, /* these two need covsteer_problem_set_noise first */
    COVSTEER_V,
    COVSTEER_GUESS /* n, once or T + 1 times; states to start from, if the problem is not convex */
} covsteer_key;

/* A free end has no target, and takes neither mu_d nor Sigma_d. */
typedef enum { COVSTEER_HARD, COVSTEER_SOFT, COVSTEER_EXACT, COVSTEER_FREE } covsteer_terminal;

#define COVSTEER_FULL_HISTORY (-1)

typedef enum {
    COVSTEER_HALFSPACE, /* P(C[i] z <= bound[i]) >= 1 - risk, for each row i */
    COVSTEER_NORM,      /* P(|C z - center| <= bound[0]) >= 1 - risk, by a sufficient condition */
    COVSTEER_COVARIANCE_BOUND, /* Cov C z <= bound, rows x rows */
    COVSTEER_WAYPOINT,         /* E C z = bound, of length rows */
    COVSTEER_CONE,             /* P(|C z - center| <= bound[0] + a'z) >= 1 - risk, likewise */
    COVSTEER_OBSTACLE /* C z stays out of the ball |y - center| <= bound[0], or with `faces` out of
                         the polytope a y <= bound */
} covsteer_constraint_type;

/* The signal z is x, u, or [x; u]. Only x has a stage T. */
typedef enum { COVSTEER_ON_STATE, COVSTEER_ON_INPUT, COVSTEER_ON_BOTH } covsteer_signal;

/* Flags for the members that hold one value for each stage from `first` to `last`. */
enum {
    COVSTEER_BY_STAGE_C = 1,
    COVSTEER_BY_STAGE_BOUND = 2,
    COVSTEER_BY_STAGE_CENTER = 4,
    COVSTEER_BY_STAGE_A = 8,
    COVSTEER_BY_STAGE_WEIGHT = 16,
    COVSTEER_BY_STAGE_REFERENCE = 32
};

typedef struct {
    size_t size;
    covsteer_constraint_type type;
    covsteer_signal on;
    int first, last;      /* stages, inclusive */
    int rows;             /* of C */
    int joint;            /* half-spaces: `risk` is shared by all rows and stages */
    const double *C;      /* rows x the size of z; NULL for the identity */
    const double *bound;  /* see the types; a cone's may be NULL for 0 */
    double risk;          /* in (0, 0.5] */
    const double *center; /* norms, cones and balls: rows; NULL for 0 */
    const double *a;      /* cones: the size of z. Polytopes: faces x rows */
    double penalty; /* unless 0, it may be broken, and this times each excess joins the cost */
    const double *risks, *penalties; /* unless NULL, one for each stage in place of the above */
    unsigned by_stage;
    int any_distribution;   /* the risk holds for every distribution with the same moments */
    int faces;              /* of an obstacle; 0 for a ball */
    int optimal_allocation; /* the solver shares out a joint risk, instead of splitting it evenly */
} covsteer_constraint;

typedef enum {
    COVSTEER_QUADRATIC_COST, /* E (C z - reference)' weight (C z - reference) */
    COVSTEER_NORM_COST,      /* weight (|E C z| + r sigma(C z)), with r from the risk */
    COVSTEER_LINEAR_COST     /* a' E z */
} covsteer_cost_type;

typedef enum { COVSTEER_PART_ALL, COVSTEER_PART_MEAN, COVSTEER_PART_COVARIANCE } covsteer_part;

typedef struct {
    size_t size;
    covsteer_cost_type type;
    covsteer_signal on;
    int first, last;         /* stages, inclusive */
    int rows;                /* of C */
    covsteer_part part;      /* quadratic */
    const double *C;         /* rows x the size of z; NULL for the identity */
    const double *weight;    /* quadratic: rows x rows. Norm: one number, or NULL for 1 */
    const double *reference; /* quadratic: rows; NULL for 0 */
    const double *a;         /* linear: the size of z */
    double risk;             /* norm: in (0, 0.5], or 0 for the mean's part alone */
    const double *risks;     /* unless NULL, one for each stage in its place */
    unsigned by_stage;
    int any_distribution;
} covsteer_cost;

/* y(t) = C x(t) + v(t) with v(t) ~ N(0, V), and u(t) sees y(0) .. y(t). */
typedef struct {
    size_t size;
    int rows;        /* of C */
    int first, last; /* the stages at which the sensor works, inclusive, up to T - 1 */
    const double *C; /* rows x n, once or T times */
    size_t C_count;
    const double *V; /* rows x rows, once or T times; positive semidefinite */
    size_t V_count;
    const double *error_0; /* Cov x(0) about the estimate before y(0); NULL for Sigma_0 */
} covsteer_measurement;

/* A nonlinear plant, in place of A, B and c. With a dt, f(x, u) is dx/dt; without, x(t+1). The
 * callbacks return 0, or anything else to end the call with an error. A simulation calls them from
 * several threads at once. */
typedef struct {
    size_t size;
    int n, m;
    int (*function)(const double *x, const double *u, double *f, void *context);
    /* df/dx (n x n) and df/du (n x m), which are zero beforehand. NULL for finite differences. */
    int (*jacobians)(const double *x, const double *u, double *A, double *B, void *context);
    void *context; /* must outlast the problem, and every solver and solution made from it */
} covsteer_dynamics;

/* A hard problem with full history. A, B, W and the four boundary keys are still to be set. */
COVSTEER_API covsteer_code covsteer_problem_new(covsteer_problem **problem, int n, int m, int T,
                                                covsteer_error *error);
COVSTEER_API void covsteer_problem_free(covsteer_problem *problem);
/* `count` is the number of doubles, and tells whether a key is given once or for each stage. */
COVSTEER_API covsteer_code covsteer_problem_set(covsteer_problem *problem, covsteer_key key,
                                                const double *values, size_t count,
                                                covsteer_error *error);
/* W = D V D', with D n x p and V p x p (NULL for I), each once or T times. */
COVSTEER_API covsteer_code covsteer_problem_set_noise(covsteer_problem *problem, int p,
                                                      const double *D, size_t D_count,
                                                      const double *V, size_t V_count,
                                                      covsteer_error *error);
COVSTEER_API covsteer_code covsteer_problem_set_terminal(covsteer_problem *problem,
                                                         covsteer_terminal terminal,
                                                         covsteer_error *error);
/* Feed back only the last gamma + 1 disturbances, or all with COVSTEER_FULL_HISTORY. */
COVSTEER_API covsteer_code covsteer_problem_set_gamma(covsteer_problem *problem, int gamma,
                                                      covsteer_error *error);
COVSTEER_API covsteer_code covsteer_problem_constrain(covsteer_problem *problem,
                                                      const covsteer_constraint *constraint,
                                                      covsteer_error *error);
/* R may be singular where these charge for the inputs that it leaves out. Add them before it. */
COVSTEER_API covsteer_code covsteer_problem_add_cost(covsteer_problem *problem,
                                                     const covsteer_cost *cost,
                                                     covsteer_error *error);
/* The policy is then state feedback on a Kalman filter's estimate. */
COVSTEER_API covsteer_code covsteer_problem_set_measurement(covsteer_problem *problem,
                                                            const covsteer_measurement *measurement,
                                                            covsteer_error *error);
COVSTEER_API covsteer_code covsteer_problem_set_dynamics(covsteer_problem *problem,
                                                         const covsteer_dynamics *dynamics,
                                                         covsteer_error *error);
/* The values as they were set, or NULL. */
COVSTEER_API const double *covsteer_problem_get(const covsteer_problem *problem, covsteer_key key,
                                                size_t *count);
COVSTEER_API void covsteer_problem_dimensions(const covsteer_problem *problem, int *n, int *m,
                                              int *T);

/* ---- Solution ---- */

typedef struct covsteer_solution covsteer_solution;

typedef enum {
    COVSTEER_OPTIMAL,    /* the returned policy is feasible and meets the lower bound */
    COVSTEER_STATIONARY, /* the policy is feasible, but not proved optimal */
    COVSTEER_INFEASIBLE, /* proved by the certificate */
    COVSTEER_INACCURATE  /* no verdict, or cancelled; the solution holds the last iterate */
} covsteer_status;

typedef enum {
    COVSTEER_FORM_DEFAULT, /* state; with gamma, disturbance unless the plant is too unstable */
    COVSTEER_FORM_STATE,
    COVSTEER_FORM_DISTURBANCE,
    COVSTEER_FORM_HISTORY
} covsteer_form;

typedef enum {
    COVSTEER_OBJECTIVE,
    COVSTEER_LOWER_BOUND,
    COVSTEER_COST,
    COVSTEER_DISTANCE, /* squared Wasserstein distance to the target; soft problems */
    COVSTEER_ITERATIONS,
    COVSTEER_SOLVE_SECONDS,
    COVSTEER_NU,             /* certificate: the weight on the cost */
    COVSTEER_PENALTY,        /* certificate: the weight on the squared miss of the mean */
    COVSTEER_SIGMA_D_FACTOR, /* diagnosis: the least feasible multiple of Sigma_d */
    COVSTEER_LEAST_GAMMA,    /* diagnosis: the least feasible gamma */
    COVSTEER_ROUNDS          /* the convex problems that one which is not convex took; else 0 */
} covsteer_number;

typedef enum {
    COVSTEER_MEAN,             /* (T + 1) x n */
    COVSTEER_COVARIANCE,       /* (T + 1) x n x n */
    COVSTEER_INPUT_COVARIANCE, /* T x m x m */
    COVSTEER_U_BAR,            /* T x m */
    COVSTEER_F,                /* state form: T x m x n */
    COVSTEER_L,                /* disturbance form: T x m x n */
    COVSTEER_K,                /* T x depth x m x n, zero for age >= t; see the manual */
    COVSTEER_H,                /* history form: T x T x m x n, zero for tau > t */
    COVSTEER_LAMBDA,           /* certificate: n x n, on Cov x(T) */
    COVSTEER_ETA,              /* certificate: n, on E x(T) */
    COVSTEER_TRACE,            /* the objective at each iteration of COVSTEER_CCP */
    COVSTEER_DIRECTION,        /* diagnosis: n, the direction of the state that fails */
    COVSTEER_L_FILTER,         /* with a measurement: T x n x its rows */
    COVSTEER_CROSS_COVARIANCE, /* with a cost or constraint on both: Cov(u, x), T x m x n */
    /* A nonlinear plant, linearised along the mean and in discrete time; each T times. */
    COVSTEER_LINEARIZED_A,
    COVSTEER_LINEARIZED_B,
    COVSTEER_LINEARIZED_W,
    COVSTEER_LINEARIZED_C
} covsteer_array;

/* Of one constraint, for each stage in its range. */
typedef enum {
    COVSTEER_MARGIN,            /* one, or one for each half-space; negative when broken */
    COVSTEER_MULTIPLIER,        /* likewise */
    COVSTEER_MEAN_WEIGHT,       /* certificate: rows, on E C z; a cone has a'z as one more row */
    COVSTEER_COVARIANCE_WEIGHT, /* certificate: rows x rows, on Cov C z */
    COVSTEER_RISK_SHARE,        /* with an optimal allocation: one for each half-space */
    COVSTEER_SEPARATOR /* of an obstacle: the half-space's normal, or its weight on each face */
} covsteer_constraint_array;

/* Of one added cost, for each stage in its range. */
typedef enum {
    COVSTEER_COST_VALUE,            /* one */
    COVSTEER_COST_MEAN_WEIGHT,      /* certificate of a norm: rows */
    COVSTEER_COST_COVARIANCE_WEIGHT /* likewise: rows x rows */
} covsteer_cost_array;

COVSTEER_API covsteer_status covsteer_solution_status(const covsteer_solution *solution);
COVSTEER_API const char *covsteer_status_name(covsteer_status status);
/* Why the status is not optimal and what would help, or "". */
COVSTEER_API const char *covsteer_solution_message(const covsteer_solution *solution);
COVSTEER_API covsteer_form covsteer_solution_form(const covsteer_solution *solution);
COVSTEER_API const covsteer_problem *covsteer_solution_problem(const covsteer_solution *solution);
/* NaN, or NULL, for what this solution does not have. */
COVSTEER_API double covsteer_solution_number(const covsteer_solution *solution,
                                             covsteer_number item);
COVSTEER_API const double *covsteer_solution_array(const covsteer_solution *solution,
                                                   covsteer_array item, size_t *count);
COVSTEER_API const double *covsteer_solution_constraint(const covsteer_solution *solution,
                                                        int index, covsteer_constraint_array item,
                                                        size_t *count);
COVSTEER_API const double *covsteer_solution_cost(const covsteer_solution *solution, int index,
                                                  covsteer_cost_array item, size_t *count);
COVSTEER_API covsteer_code covsteer_solution_copy(covsteer_solution **copy,
                                                  const covsteer_solution *solution,
                                                  covsteer_error *error);
/* A file holds no model. This gives a loaded solution its own again, to simulate and verify. */
COVSTEER_API covsteer_code covsteer_solution_set_dynamics(covsteer_solution *solution,
                                                          const covsteer_dynamics *dynamics,
                                                          covsteer_error *error);
/* For copies and loaded solutions. A solver frees its own. */
COVSTEER_API void covsteer_solution_free(covsteer_solution *solution);

/* ---- Solver ---- */

typedef struct covsteer_solver covsteer_solver;

typedef enum {
    COVSTEER_DUAL, /* the certified global optimum */
    COVSTEER_CCP   /* the paper's convex-concave procedure; soft problems */
} covsteer_method;

typedef enum {
    COVSTEER_KERNELS_AUTO,
    COVSTEER_KERNELS_PORTABLE,
    COVSTEER_KERNELS_AVX2,
    COVSTEER_KERNELS_AVX512,
    COVSTEER_KERNELS_NEON
} covsteer_kernels;

typedef struct {
    int iteration;
    double objective, lower_bound, violation; /* estimates; NaN where there is none yet */
} covsteer_progress;

typedef struct {
    size_t size;
    covsteer_form form;
    covsteer_method method;
    covsteer_kernels kernels;
    int max_iterations; /* default 500; 10,000 with COVSTEER_CCP; 100,000 over a sequence of rounds
                         */
    double tolerance;   /* relative gap and violation; default 1e-8, or 1e-6 with dynamics */
    double ccp_tolerance; /* change of the objective that ends COVSTEER_CCP; default 1e-3 */
    int (*callback)(const covsteer_progress *progress, void *context); /* nonzero cancels */
    void *context;
    double time_limit; /* seconds for each solve; default none */
} covsteer_settings;

/* Checks and copies the problem, and takes all the memory. `settings` may be NULL. */
COVSTEER_API covsteer_code covsteer_solver_new(covsteer_solver **solver,
                                               const covsteer_problem *problem,
                                               const covsteer_settings *settings,
                                               covsteer_error *error);
COVSTEER_API void covsteer_solver_free(covsteer_solver *solver);
/* Replaces a key's values by as many new ones. Allocates nothing. */
COVSTEER_API covsteer_code covsteer_solver_update(covsteer_solver *solver, covsteer_key key,
                                                  const double *values, size_t count,
                                                  covsteer_error *error);
/* The same for a key of one constraint or added cost, named as in a file: "a", "b", "risk" and so
 * on. A key that was given by stage takes the values of all its stages. */
COVSTEER_API covsteer_code covsteer_solver_update_constraint(covsteer_solver *solver, int index,
                                                             const char *key, const double *values,
                                                             size_t count, covsteer_error *error);
COVSTEER_API covsteer_code covsteer_solver_update_cost(covsteer_solver *solver, int index,
                                                       const char *key, const double *values,
                                                       size_t count, covsteer_error *error);
/* Moves the last answer one stage earlier, as the start of the next solve. The problem and the
 * solution stay as they are. */
COVSTEER_API void covsteer_solver_shift(covsteer_solver *solver);
/* Solves, starting from the last answer if there is one. Allocates nothing. The solution belongs to
 * the solver and holds until its next update or solve. It is set on COVSTEER_CANCELLED too. If a
 * limit ends the solve, it holds the best feasible policy so far, as COVSTEER_STATIONARY. */
COVSTEER_API covsteer_code covsteer_solve(covsteer_solver *solver,
                                          const covsteer_solution **solution,
                                          covsteer_error *error);
/* After an infeasible solve, adds the diagnosis to the solution and its message. Solves further
 * problems, and allocates. */
COVSTEER_API covsteer_code covsteer_diagnose(covsteer_solver *solver, covsteer_error *error);

/* The Wasserstein distance (not its square) between two Gaussians of dimension n. */
COVSTEER_API covsteer_code covsteer_wasserstein(int n, const double *mu_1, const double *Sigma_1,
                                                const double *mu_2, const double *Sigma_2,
                                                double *distance, covsteer_error *error);

/* ---- Controller ---- */

typedef struct covsteer_controller covsteer_controller;

/* Copies what it needs from the solution. A step allocates nothing. */
COVSTEER_API covsteer_code covsteer_controller_new(covsteer_controller **controller,
                                                   const covsteer_solution *solution,
                                                   covsteer_error *error);
COVSTEER_API void covsteer_controller_free(covsteer_controller *controller);
/* From the next step on, each input moves to the nearest one that meets the stage's half-spaces,
 * norms and cones on the input alone. Refused if there are none, or if they allow no input. */
COVSTEER_API covsteer_code covsteer_controller_clip(covsteer_controller *controller,
                                                    covsteer_error *error);
/* Goes back to stage 0. A filter then starts from mu_0. */
COVSTEER_API void covsteer_controller_reset(covsteer_controller *controller);
/* With a measurement: the same, but from `prior` (n), the estimate held before y(0). The prediction
 * needs this if error_0 is below Sigma_0. */
COVSTEER_API covsteer_code covsteer_controller_start(covsteer_controller *controller,
                                                     const double *prior, covsteer_error *error);
/* The state (n) in, the input (m) out, for stages 0 .. T - 1 in turn. With a measurement, `x` is y
 * (its rows) instead. Outside the sensor's stages that is not read, and may be NULL. */
COVSTEER_API covsteer_code covsteer_controller_step(covsteer_controller *controller,
                                                    const double *x, double *u,
                                                    covsteer_error *error);
/* The estimate (n) that the last step acted on, or the prior before the first. NULL without a
 * measurement. */
COVSTEER_API const double *covsteer_controller_estimate(const covsteer_controller *controller);
/* The input (m) that the last step asked for, or zeros before the first. NULL unless it clips. */
COVSTEER_API const double *covsteer_controller_unclipped(const covsteer_controller *controller);

/* ---- Verification, by code that shares no algebra with the solver ---- */

/* Every figure is recomputed from the problem, the policy and the certificate, and is NaN where it
 * does not apply. The last four are relative, and each is held against `tolerance`. */
typedef struct {
    size_t size;
    int passed;       /* the status is borne out; an inaccurate solution never passes */
    double tolerance; /* the one used */
    double objective, cost;
    double lower_bound;        /* of a proof of infeasibility: its value, which must be positive */
    double terminal_violation; /* of the target, or of the budget */
    double path_violation;     /* of the worst constraint */
    double gap;                /* between the objective and the lower bound */
    double mismatch;           /* between the stored figures and the recomputed ones */
    char message[512];         /* the first check that failed, or "" */
    char unchecked[256];       /* what could not be checked without a plant's model, or "" */
} covsteer_verification;

/* Set `result->size` first. With `tolerance` 0, twice the one that the solution was solved to, but
 * at most 1e-3. A failed check is an outcome, not an error. */
COVSTEER_API covsteer_code covsteer_verify(const covsteer_solution *solution, double tolerance,
                                           covsteer_verification *result, covsteer_error *error);

/* ---- Monte Carlo simulation through the controller ---- */

typedef struct covsteer_simulation covsteer_simulation;

typedef struct {
    size_t size;
    int64_t runs;  /* default 10,000; at least 2 */
    uint64_t seed; /* gives the same result on any number of threads */
    int threads;   /* default: one for each processor */
    int (*callback)(int64_t done, void *context); /* on the calling thread; nonzero cancels */
    void *context;
    int clip; /* the inputs, as covsteer_controller_clip does */
} covsteer_simulation_settings;

typedef enum {
    COVSTEER_SAMPLE_MEAN,       /* (T + 1) x n */
    COVSTEER_SAMPLE_COVARIANCE, /* (T + 1) x n x n */
    COVSTEER_SAMPLE_COST,       /* 1; an unbiased estimate of COVSTEER_COST, unless it clips */
    /* With `clip`: */
    COVSTEER_SAMPLE_CLIPPED,      /* T x m; the share of runs in which clipping changed the input */
    COVSTEER_SAMPLE_CLIPPED_RUNS, /* 1; the share in which it changed any */
    /* With a target. Their standard errors are NaN. */
    COVSTEER_SAMPLE_MISS,     /* 1; of the final mean, in the norm of Sigma_d^-1 */
    COVSTEER_SAMPLE_SPREAD,   /* 1; the largest eigenvalue of Sigma_d^-1 Cov x(T) */
    COVSTEER_SAMPLE_DISTANCE, /* 1; squared Wasserstein, from the Gaussian with those moments */
    /* Of a nonlinear plant, and likewise without a standard error: the most by which a state's mean
     * or deviation differs from the prediction beyond sampling error, in predicted deviations. */
    COVSTEER_SAMPLE_DEPARTURE
} covsteer_statistic;

/* `settings` may be NULL. The result does not refer to the solution. */
COVSTEER_API covsteer_code covsteer_simulate(covsteer_simulation **simulation,
                                             const covsteer_solution *solution,
                                             const covsteer_simulation_settings *settings,
                                             covsteer_error *error);
COVSTEER_API void covsteer_simulation_free(covsteer_simulation *simulation);
/* NULL for what does not apply. `standard_error`, unless NULL, gets an array of the same shape. */
COVSTEER_API const double *covsteer_simulation_statistic(const covsteer_simulation *simulation,
                                                         covsteer_statistic item,
                                                         const double **standard_error,
                                                         size_t *count);
/* The share of runs that broke a half-space, norm, cone or obstacle, in the shape of its margins;
 * NULL for another type. `anywhere`, unless NULL, gets the share that broke it at any row and
 * stage. */
COVSTEER_API const double *covsteer_simulation_violations(const covsteer_simulation *simulation,
                                                          int index, double *anywhere,
                                                          size_t *count);
/* The mean over the runs of a norm cost's fuel, the sum over its stages of weight |C z|; NaN for
 * another type. `index` counts the added costs. `percentile` gets the fuel that a share `risk` of
 * the runs exceeded, for the largest of the cost's risks; NaN if that share is less than one run.
 * Either pointer may be NULL. */
COVSTEER_API double covsteer_simulation_fuel(const covsteer_simulation *simulation, int index,
                                             double *standard_error, double *percentile);
/* Runs first .. first + runs - 1 of the simulation with this seed. x is runs x (T + 1) x n and u is
 * runs x T x m; either may be NULL. */
COVSTEER_API covsteer_code covsteer_sample_paths(const covsteer_solution *solution, uint64_t seed,
                                                 int64_t first, int64_t runs, double *x, double *u,
                                                 covsteer_error *error);
/* The same, with the `seed` and `clip` of a simulation's settings, which may be NULL. */
COVSTEER_API covsteer_code covsteer_sample_paths_with(const covsteer_solution *solution,
                                                      const covsteer_simulation_settings *settings,
                                                      int64_t first, int64_t runs, double *x,
                                                      double *u, covsteer_error *error);

#ifdef __cplusplus
}
#endif
#endif
