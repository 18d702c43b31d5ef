/* A new solver: for a convex problem the engine itself, and otherwise a sequence around one. */
#include "sequence/sequence.h"

#include "linalg/tolerances.h"
#include "model/error.h"
#include "model/obstacle.h"
#include "platform/clock.h"

enum { DEFAULT_ITERATIONS = 100000 };

/* The rounds' iterations count as the user's, and stop at the user's limits. */
static int relay(const covsteer_progress *progress, void *context) {
    cs_sequence *s = context;
    const covsteer_solution *answer = s->owner->solution;
    return !cs_proceed(&s->owner->monitor, progress->objective, answer->lower_bound,
                       progress->violation);
}

static void lay_out(cs_sequence *s, cs_arena *arena) {
    const covsteer_problem *p = s->problem;
    size_t count = (size_t)p->constraint_count, T = (size_t)p->T;
    s->path = cs_take(arena, cs_path_size(s));
    s->next = cs_take(arena, cs_path_size(s));
    s->previous = cs_take(arena, cs_path_size(s));
    s->first = cs_take(arena, cs_path_size(s));
    s->base = cs_take(arena, cs_path_size(s));
    s->work = cs_take(arena, cs_sequence_work(p) + (p->nonlinear ? cs_units_work(p) : 0));
    s->separators = (double **)cs_take_bytes(arena, count * sizeof *s->separators);
    s->allocations = cs_take_bytes(arena, count * sizeof *s->allocations);
    for (int i = 0, extra = p->constraint_count; i < p->constraint_count; i++) {
        const cs_term *c = p->terms + i;
        double *separators = cs_take(arena, (size_t)cs_term_stages(c) * cs_separator_size(c));
        cs_allocation allocation = {0};
        if (c->allocated) {
            cs_allocation_layout(&allocation, c, s->convex, i, extra, arena);
            extra += c->rows - 1;
        }
        if (arena->base) {
            s->separators[i] = separators;
            s->allocations[i] = allocation;
        }
    }
    if (!p->nonlinear)
        return;
    cs_flow_layout(&s->flow, p, T, CS_WITH_NOISE, arena);
    s->steps = cs_take_bytes(arena, T * sizeof *s->steps);
    s->defects = cs_take(arena, T * (size_t)p->n);
    s->trial_defects = cs_take(arena, T * (size_t)p->n);
    cs_anderson_layout(&s->anderson, cs_path_size(s), arena);
    cs_nominal_layout(s, arena);
}

static void free_sequence(cs_driver *driver) {
    cs_sequence *s = (cs_sequence *)driver;
    covsteer_solver_free(s->convex);
    covsteer_problem_free(s->nominal.problem);
    free(s->memory);
    free(s);
}

/* What is infeasible is the convex problem without the obstacles, unless one of those is at fault.
 */
static covsteer_code diagnose(cs_driver *driver, covsteer_error *error) {
    cs_sequence *s = (cs_sequence *)driver;
    if (s->owner->solution->cause == CS_CAUSE_OBSTACLE)
        return COVSTEER_OK;
    CS_TRY(covsteer_diagnose(s->convex, error));
    cs_take_verdict(s);
    return COVSTEER_OK;
}

static covsteer_code set_up(covsteer_solver *solver, const covsteer_settings *given,
                            covsteer_error *error) {
    const covsteer_problem *p = solver->solution->problem;
    CS_TRY(cs_need_model(p, error));
    cs_sequence *s = calloc(1, sizeof *s);
    if (!s)
        return cs_out_of_memory(error);
    *s = (cs_sequence){.driver = {cs_sequence_solve, diagnose, free_sequence, false},
                       .owner = solver,
                       .problem = p,
                       .width = (size_t)p->n + (size_t)p->m};
    solver->driver = &s->driver;
    solver->stabilizer.first_form = solver->solution->form;
    for (const cs_term *c = p->terms; c < p->terms + p->constraint_count; c++) {
        s->has_obstacles |= cs_is_obstacle(c);
        s->has_allocations |= c->allocated;
    }
    if (!given || given->max_iterations == 0)
        solver->monitor.settings.max_iterations = DEFAULT_ITERATIONS;
    if (p->nonlinear && (!given || given->tolerance == 0))
        solver->solution->tolerance = CS_DEFAULT_NONLINEAR_TOLERANCE;
    double tolerance = solver->solution->tolerance;
    covsteer_settings settings = {.size = sizeof settings,
                                  .form = solver->solution->form,
                                  .kernels = solver->monitor.settings.kernels,
                                  .tolerance =
                                      p->nonlinear ? CS_ROUND_TOLERANCE * tolerance : tolerance,
                                  .callback = relay,
                                  .context = s};
    CS_TRY(cs_new_convex(s, &settings, error));
    if (p->nonlinear)
        CS_TRY(cs_new_nominal(s, error));
    cs_arena arena = {0};
    lay_out(s, &arena);
    if (!cs_arena_open(&arena))
        return cs_out_of_memory(error);
    s->memory = arena.block;
    lay_out(s, &arena);
    return COVSTEER_OK;
}

covsteer_code covsteer_solver_new(covsteer_solver **out, const covsteer_problem *problem,
                                  const covsteer_settings *settings, covsteer_error *error) {
    double start = cs_now();
    CS_TRY(cs_solver_begin(out, problem, settings, error));
    covsteer_code code =
        cs_needs_rounds(problem) ? set_up(*out, settings, error) : cs_solver_finish(*out, error);
    (*out)->setup_seconds = cs_now() - start;
    if (code) {
        covsteer_solver_free(*out);
        *out = NULL;
    }
    return code;
}
