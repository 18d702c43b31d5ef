/* The life of a solver: set up, and solve. */
#include "solve/solver.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/error.h"
#include "model/keys.h"
#include "model/sized.h"
#include "platform/clock.h"
#include "platform/memory.h"
#include "platform/subnormals.h"

#include <math.h>

/* The terminal weight's dual rarely converges after this many, and the general loop may. */
enum { TERMINAL_ITERATIONS = 60 };

static covsteer_code read_settings(const covsteer_settings *given, covsteer_settings *s,
                                   covsteer_error *error) {
    CS_TRY(CS_READ_SIZED("settings", given, s, error));
    if ((unsigned)s->form > COVSTEER_FORM_HISTORY)
        return cs_refuse(error, "form", "%d is not a policy form", (int)s->form);
    if ((unsigned)s->method > COVSTEER_CCP)
        return cs_refuse(error, "method", "%d is not a method", (int)s->method);
    if (!(s->tolerance >= 0 && s->tolerance < 1))
        return cs_refuse(error, "tolerance", "must lie between 0 and 1, not %g", s->tolerance);
    if (!(s->ccp_tolerance >= 0 && isfinite(s->ccp_tolerance)))
        return cs_refuse(error, "ccp_tolerance", "must be positive, not %g", s->ccp_tolerance);
    if (s->max_iterations < 0 || s->max_iterations > 10000000)
        return cs_refuse(error, "max_iterations", "must lie between 1 and 10,000,000, not %d",
                         s->max_iterations);
    if (!(s->time_limit >= 0))
        return cs_refuse(error, "time_limit", "must be positive, not %g", s->time_limit);
    if (s->tolerance == 0)
        s->tolerance = CS_DEFAULT_TOLERANCE;
    if (s->ccp_tolerance == 0)
        s->ccp_tolerance = CS_DEFAULT_CCP_TOLERANCE;
    return COVSTEER_OK;
}

static void adopt_settings(covsteer_solver *solver, const covsteer_settings *s) {
    solver->monitor.settings = *s;
    solver->monitor.limited = s->max_iterations > 0 || s->time_limit > 0;
    if (s->max_iterations == 0)
        solver->monitor.settings.max_iterations = s->method == COVSTEER_CCP ? 10000 : 500;
}

covsteer_code cs_set_limits(covsteer_solver *solver, int iterations, double seconds,
                            covsteer_error *error) {
    covsteer_settings given = solver->monitor.settings, checked;
    given.size = sizeof given;
    given.max_iterations = iterations;
    given.time_limit = seconds;
    CS_TRY(read_settings(&given, &checked, error));
    adopt_settings(solver, &checked);
    return COVSTEER_OK;
}

static covsteer_code check_choices(const covsteer_problem *p, covsteer_settings *s,
                                   cs_kernels *kernels, covsteer_error *error) {
    if (s->form == COVSTEER_FORM_DEFAULT)
        s->form = p->gamma >= 0 ? COVSTEER_FORM_DISTURBANCE : COVSTEER_FORM_STATE;
    if (s->form == COVSTEER_FORM_STATE && cs_truncated(p))
        return cs_refuse(error, "gamma",
                         "state feedback needs the full history; drop gamma, or choose the "
                         "disturbance or history policy");
    if (s->method == COVSTEER_CCP && p->terminal != COVSTEER_SOFT)
        return cs_refuse(error, "method", "ccp needs \"terminal\": \"soft\"");
    if (s->method == COVSTEER_CCP && p->constraint_count > 0)
        return cs_refuse(error, "method", "ccp does not take constraints; use the dual method");
    if (s->method == COVSTEER_CCP && p->nonlinear)
        return cs_refuse(error, "method", "ccp does not take dynamics; use the dual method");
    if (s->method == COVSTEER_CCP && p->sensor.rows > 0)
        return cs_refuse(error, "method", "ccp does not take a measurement; use the dual method");
    if (!cs_choose_kernels(s->kernels, p->n, p->m, kernels))
        return cs_refuse(error, "kernels", "this processor lacks the chosen instruction set");
    return COVSTEER_OK;
}

/* Even if they are zero now, an update may change that. */
static bool is_tracking(const covsteer_problem *p) {
    return p->entries[COVSTEER_X_REF].given || p->entries[COVSTEER_U_REF].given ||
           p->entries[COVSTEER_Q_T].given;
}

/* What takes a prepared problem to tell. */
static covsteer_code check_problem(const covsteer_problem *p, const covsteer_settings *s,
                                   covsteer_error *error) {
    if (s->method == COVSTEER_CCP && (!p->plain_cost || is_tracking(p)))
        return cs_refuse(error, "method",
                         "ccp does not take costs, x_ref, u_ref or Q_T; use the dual method");
    return cs_course_admits(p, error);
}

static bool needs_course(const covsteer_problem *p) {
    return p->term_count > 0 || is_tracking(p) || p->sensor.rows > 0 ||
           p->terminal == COVSTEER_FREE;
}

static bool course_stands_by(const covsteer_solver *solver) {
    const covsteer_problem *p = solver->solution->problem;
    return solver->has_course && !needs_course(p) && !p->lean;
}

static void course_layout(covsteer_solver *solver, cs_arena *arena) {
    cs_course_layout(&solver->course, &solver->jury, &solver->monitor, arena);
}

static void layout(covsteer_solver *solver, cs_kernels kernels, cs_arena *arena) {
    covsteer_solution *s = solver->solution;
    covsteer_form widest =
        solver->stabilizer.form == COVSTEER_FORM_HISTORY ? solver->stabilizer.form : s->form;
    double *work = cs_take_aligned(arena, cs_judge_work(s->problem, widest, kernels.source->lanes));
    cs_loan jury_work = {0, arena->used};
    solver->jury = (cs_jury){.solution = s,
                             .estimate = &solver->estimate,
                             .filter = &solver->filter,
                             .kernels = kernels,
                             .work = work,
                             .undercut = 1};
    solver->jury.drift = cs_take(arena, (size_t)s->problem->n);
    solver->jury.variances = cs_take(arena, (size_t)s->problem->n);
    solver->jury.late = cs_take(arena, (size_t)s->problem->m);
    solver->jury.stray = cs_take(arena, (size_t)s->problem->m);
    solver->jury.root = cs_take(arena, (size_t)s->problem->n * s->problem->n);
    cs_ledger_layout(&solver->jury.ledger, s->problem, arena);
    cs_gains_layout(&solver->jury.gains, s, arena);
    cs_stabilizer_layout(solver, arena);
    cs_reduction_layout(solver, arena);
    size_t dual_start = arena->used;
    cs_response_layout(&solver->response, &solver->plant, kernels, work, arena);
    cs_mean_layout(&solver->mean, &solver->plant, s, kernels.chain, work, arena);
    cs_dual_layout(&solver->dual, &solver->response, &solver->mean, work, arena);
    solver->dual.refutes = cs_prove_covariance;
    solver->dual.solver = solver;
    if (s->problem->terminal == COVSTEER_SOFT)
        cs_ccp_layout(&solver->ccp, &solver->response, &solver->mean, arena);
    /* After the loop the dual starts cold. */
    if (s->problem->lean) {
        arena->for_solve = (cs_loan){dual_start, arena->used};
        arena->for_step = jury_work;
    }
    if (solver->has_course && !course_stands_by(solver))
        course_layout(solver, arena);
}

/* The solution's covariances are not yet in use, and lend their memory. */
static void choose_stabilizer(covsteer_solver *solver, covsteer_form asked) {
    covsteer_solution *s = solver->solution;
    covsteer_form form = cs_stable_form(s->problem, asked);
    if (form != COVSTEER_FORM_DEFAULT && solver->has_course && s->method == COVSTEER_DUAL &&
        s->problem->T > 1 &&
        ((form == COVSTEER_FORM_STATE && !cs_may_widen(s->problem)) ||
         cs_open_loop_growth(s->problem, s->covariance) > CS_RISKY_GROWTH))
        solver->stabilizer.form = form;
}

covsteer_code cs_solver_begin(covsteer_solver **out, const covsteer_problem *problem,
                              const covsteer_settings *given, covsteer_error *error) {
    if (!out || !problem)
        return cs_refuse(error, out ? "problem" : "solver", "must not be NULL");
    *out = NULL;
    covsteer_settings settings;
    cs_kernels kernels;
    covsteer_code code = read_settings(given, &settings, error);
    covsteer_form asked = code ? COVSTEER_FORM_DEFAULT : settings.form;
    if (code || (code = check_choices(problem, &settings, &kernels, error)))
        return code;
    covsteer_solver *solver = calloc(1, sizeof *solver);
    if (!solver)
        return cs_out_of_memory(error);
    solver->jury.kernels = kernels;
    adopt_settings(solver, &settings);
    code = cs_solution_new(
        &solver->solution, problem, settings.form,
        settings.method == COVSTEER_CCP ? solver->monitor.settings.max_iterations : 0, error);
    if (!code) {
        solver->solution->method = settings.method;
        solver->solution->tolerance = settings.tolerance;
        code = check_problem(solver->solution->problem, &settings, error);
    }
    if (!code) {
        const covsteer_problem *p = solver->solution->problem;
        solver->estimate = solver->plant = *p;
        solver->has_course = needs_course(p) || cs_course_is_small(p);
        choose_stabilizer(solver, asked);
    }
    if (code) {
        covsteer_solver_free(solver);
        return code;
    }
    *out = solver;
    return COVSTEER_OK;
}

covsteer_code cs_solver_finish(covsteer_solver *solver, covsteer_error *error) {
    cs_arena arena = {0}, *standby = &solver->standby;
    layout(solver, solver->jury.kernels, &arena);
    if (course_stands_by(solver))
        course_layout(solver, standby);
    size_t shared =
        arena.used + standby->used < CS_MOST_REUSED ? standby->used / sizeof(double) : 0;
    if (shared)
        cs_take_aligned(&arena, shared);
    solver->memory_bytes = cs_arena_size(&arena);
    if (!cs_arena_open(&arena))
        return cs_out_of_memory(error);
    solver->memory = arena.block;
    layout(solver, solver->jury.kernels, &arena);
    if (shared)
        *standby = (cs_arena){.base = (char *)cs_take_aligned(&arena, shared)};
    else if (standby->used && !cs_arena_open(standby))
        return cs_out_of_memory(error);
    cs_reduce(solver, true);
    return COVSTEER_OK;
}

void covsteer_solver_free(covsteer_solver *solver) {
    if (!solver)
        return;
    if (solver->driver)
        solver->driver->free(solver->driver);
    covsteer_solution_free(solver->solution);
    free(solver->standby.block);
    free(solver->memory);
    free(solver);
}

static void clear_outcome(covsteer_solution *s) {
    s->status = COVSTEER_INACCURATE;
    s->objective = s->lower_bound = s->cost = s->distance = NAN;
    s->Sigma_d_factor = s->least_gamma = NAN;
    s->has_policy = s->has_certificate = s->has_direction = false;
    s->cause = CS_CAUSE_NONE;
    s->trace_count = 0;
    s->message[0] = '\0';
}

void cs_explain_stop(const covsteer_solver *solver) {
    const cs_monitor *monitor = &solver->monitor;
    if (cs_must_stop(monitor))
        cs_remark(solver->solution, "%s after %d iterations%s. ",
                  monitor->cancelled ? "Cancelled" : "Stopped", monitor->iterations,
                  monitor->late ? ", at the time limit" : "");
}

static void explain_inaccuracy(const covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    cs_explain_stop(solver);
    if (s->has_policy && isnan(solver->jury.gap))
        cs_remark(s, "The relative violation is %.2g, against a tolerance of %.2g.",
                  solver->jury.violation, s->tolerance);
    else if (s->has_policy)
        cs_remark(s,
                  "The relative violation is %.2g and the gap %.2g, against a tolerance of %.2g.",
                  solver->jury.violation, solver->jury.gap, s->tolerance);
    else
        cs_remark(s, "No finite policy was found.");
    if (s->problem->terminal == COVSTEER_EXACT &&
        !(solver->monitor.limited && cs_must_stop(&solver->monitor)) && !solver->monitor.cancelled)
        cs_remark(s,
                  " An exact target can be out of reach with no proof of that; a hard or soft one "
                  "asks less.");
}

static void explain_missing_proof(const covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    cs_explain_stop(solver);
    cs_remark(s, "The policy is feasible, but not proved optimal.");
    if (s->problem->has_linear_cost && !s->has_certificate && !solver->filter.guarded)
        cs_remark(s, " The cost may have no lower bound: a linear cost can outweigh a norm cost.");
    if (solver->filter.guarded)
        cs_remark(s, " The best filter for this sensor is unstable, so a stable one is given.");
}

static bool is_feasible(const covsteer_solver *solver) {
    const covsteer_solution *s = solver->solution;
    return s->has_policy && solver->jury.violation <= s->tolerance;
}

/* The terminal weight's dual needs no loop over time, so it goes first. A proof of infeasibility
 * from it holds for the whole problem, and so does an optimum that meets the path constraints.
 * Returns whether that settles it. */
static bool solve_without_path(covsteer_solver *solver, bool *failed) {
    covsteer_solution *s = solver->solution;
    int limit = solver->monitor.settings.max_iterations, spent = solver->monitor.iterations;
    bool more = solver->has_course && s->method == COVSTEER_DUAL;
    solver->jury.wary = s->form != COVSTEER_FORM_STATE;
    *failed = solver->dual_role != CS_DUAL_SOLVES;
    if (solver->dual_role == CS_DUAL_IDLE)
        return cs_prove_sensor(solver);
    if (more && limit > spent + TERMINAL_ITERATIONS)
        solver->monitor.settings.max_iterations = spent + TERMINAL_ITERATIONS;
    solver->jury.terminal_only = true;
    solver->jury.undercut = 1;
    solver->jury.by_loop = false;
    cs_solve_terminal(solver);
    solver->jury.terminal_only = false;
    solver->monitor.settings.max_iterations = limit;
    *failed = s->status == COVSTEER_INACCURATE;
    /* Only a bound that its own policy has borne out is carried on. */
    if (more && s->status == COVSTEER_INACCURATE && !cs_must_stop(&solver->monitor) &&
        !solver->no_choice)
        s->has_certificate = false;
    if (s->has_policy && s->problem->constraint_count > 0) {
        bool optimal = s->status == COVSTEER_OPTIMAL;
        double cost = s->cost; /* which penalties raise */
        s->status = cs_judge(&solver->jury, 0) && optimal && s->cost == cost ? COVSTEER_OPTIMAL
                                                                             : COVSTEER_INACCURATE;
    }
    if (solver->no_choice && is_feasible(solver))
        return true;
    return s->status != COVSTEER_INACCURATE || !more || cs_must_stop(&solver->monitor);
}

/* `failed` says that the gains could not even be held without the path constraints. */
static void solve_with_path(covsteer_solver *solver, bool failed) {
    covsteer_solution *s = solver->solution;
    if (solver->standby.base && solver->standby.used == 0)
        course_layout(solver, &solver->standby);
    bool can_turn = solver->stabilizer.form != COVSTEER_FORM_DEFAULT;
    bool hopeless =
        can_turn && cs_open_loop_growth(s->problem, solver->jury.work) > CS_HOPELESS_GROWTH;
    solver->course.ipm.program.unreachable = solver->dual_role != CS_DUAL_IDLE &&
                                             !solver->dual.soft &&
                                             solver->mean.rank < s->problem->n;
    if (!hopeless || (!failed && s->problem->terminal == COVSTEER_HARD)) {
        cs_course_solve(&solver->course);
        bool good = is_feasible(solver) && !hopeless &&
                    (cs_may_widen(s->problem) || solver->jury.gap < CS_NEARLY_CLOSED);
        if (!can_turn || s->status != COVSTEER_INACCURATE || good || cs_must_stop(&solver->monitor))
            return;
    }
    cs_stabilize(solver, true);
    s->message[0] = '\0';
    cs_course_solve(&solver->course);
}

static void solve_convex(covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    if (solver->stabilizer.form != COVSTEER_FORM_DEFAULT)
        cs_stabilize(solver, false);
    solver->jury.wary = s->form != COVSTEER_FORM_STATE;
    bool failed = false, settled = false;
    if (!cs_course_resume(&solver->course)) {
        clear_outcome(s);
        settled = solve_without_path(solver, &failed);
        if (!settled)
            solve_with_path(solver, failed);
    }
    if (s->status == COVSTEER_INACCURATE && !solver->monitor.cancelled &&
        s->method == COVSTEER_DUAL && is_feasible(solver))
        s->status = COVSTEER_STATIONARY;
    if (s->status == COVSTEER_INACCURATE)
        explain_inaccuracy(solver);
    else if (s->status != COVSTEER_INFEASIBLE)
        s->message[0] = '\0';
    if (s->status == COVSTEER_STATIONARY && s->method == COVSTEER_DUAL)
        explain_missing_proof(solver);
    solver->warm = s->status == COVSTEER_OPTIMAL && settled;
}

covsteer_code covsteer_solve(covsteer_solver *solver, const covsteer_solution **solution,
                             covsteer_error *error) {
    if (!solver || !solution)
        return cs_refuse(error, solver ? "solution" : "solver", "must not be NULL");
    double start = cs_now();
    covsteer_solution *s = solver->solution;
    clear_outcome(s);
    solver->monitor.iterations = 0;
    solver->monitor.cancelled = solver->monitor.late = false;
    solver->monitor.began = start;
    solver->monitor.deadline = start + solver->monitor.settings.time_limit;
    solver->response.flops = solver->least_factor = 0;
    solver->diagnosed = solver->no_choice = false;

    unsigned mode = cs_flush_subnormals();
    covsteer_code code = COVSTEER_OK;
    if (solver->driver)
        code = solver->driver->solve(solver->driver, error);
    else
        solve_convex(solver);
    cs_restore_subnormals(mode);

    s->iterations = solver->monitor.iterations;
    if (s->status <= COVSTEER_STATIONARY && s->lower_bound > s->objective)
        s->lower_bound = s->objective;
    solver->course.shifts = 0;
    solver->course.changed = solver->new_plant = solver->new_start = false;
    solver->change = 0;
    s->solve_seconds = solver->setup_seconds + cs_now() - start;
    solver->setup_seconds = 0;
    *solution = s;
    if (code || !solver->monitor.cancelled)
        return code;
    cs_describe(error, "", "cancelled");
    return COVSTEER_CANCELLED;
}

double cs_solver_flops(const covsteer_solver *solver) {
    return solver->response.flops;
}
