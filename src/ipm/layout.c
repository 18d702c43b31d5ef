/* The loop's memory. It is all taken beforehand, for the most that the terms can ask. */
#include "ipm/ipm.h"

#include "linalg/dense.h"
#include "newton/coupling.h"
#include "terms/term.h"

typedef struct {
    cs_counts most, shared;
    size_t feedback, regulator, system, coupling, work;
} census;

static size_t larger(size_t a, size_t b) {
    return a > b ? a : b;
}

/* For the routines on one block, beside a few vectors over its stage. */
static size_t block_work(const covsteer_problem *p, const cs_counts *count) {
    size_t order = larger(count->outputs, (size_t)p->n);
    return 3 * cs_work_size((int)order) + (order + 1) * cs_width(p) + 4 * count->rows +
           count->entries + 2 * count->locals;
}

static census take_census(const covsteer_problem *p, bool vectors) {
    census c = {.work = cs_cost_work(p)};
    for (int t = 0; t <= p->T;) {
        cs_counts count;
        int end = cs_count_stage(p, t, &count);
        size_t times = (size_t)(end - t);
        cs_counts_add(&c.most, times, &count);
        cs_counts shared = cs_shared_by_repeat(&count);
        cs_counts_add(&c.shared, cs_stage_repeats(p, t) ? times - 1 : 0, &shared);
        c.feedback += times * cs_feedback_stage_size(p, &count);
        c.regulator += times * cs_regulator_stage_size(p, &count);
        c.system += times * cs_system_stage_size(&count);
        c.work = larger(
            larger(c.work, cs_feedback_work(p, &count)),
            larger(cs_regulator_work(p, &count, vectors), cs_system_work(p, &count, vectors)));
        c.coupling += times * cs_coupling_stage_size(p, &count);
        c.work = larger(c.work, larger(block_work(p, &count), cs_coupling_work(p, &count)));
        t = end;
    }
    return c;
}

void cs_ipm_layout(cs_ipm *ipm, const covsteer_problem *p, cs_vector_level vectors,
                   cs_monitor *monitor, cs_arena *arena) {
    census c = take_census(p, vectors);
    cs_program *q = &ipm->program;
    size_t entries = c.most.rows + c.most.entries;
    ipm->monitor = monitor;
    cs_program_layout(q, p, &c.most, &c.shared, vectors,
                      cs_borrow(arena, &arena->for_solve, c.work), arena);
    cs_feedback_layout(&ipm->feedback, q, &c.most, c.feedback, vectors, arena);
    cs_regulator_layout(&ipm->regulator, q, &c.most, c.regulator, vectors, arena);
    cs_system_layout(&ipm->system, &ipm->feedback, &ipm->regulator, &c.most, c.system, vectors,
                     arena);
    cs_coupling_layout(&ipm->system, c.coupling, vectors, arena);
    cs_point *points[] = {&ipm->point, &ipm->step, &ipm->last, &ipm->best};
    for (size_t i = 0; i < sizeof points / sizeof(cs_point *); i++)
        points[i]->all = cs_take_aligned(arena, cs_point_size(q, &c.most));
    ipm->path = cs_take_aligned(arena, (q->T + 1) * q->width);
    ipm->h = cs_take(arena, entries);
    ipm->x = (cs_vectors){.h = ipm->h, .work = q->work};
    ipm->x.aim = cs_take(arena, entries);
    ipm->x.room = cs_take(arena, entries);
    ipm->x.V = cs_take(arena, entries);
    ipm->last_room = cs_take(arena, entries);
    ipm->last_V = cs_take(arena, entries);
    ipm->K = cs_take(arena, c.most.entries);
    ipm->inverse_divisor = cs_take(arena, c.most.entries);
}

void cs_ipm_pose(cs_ipm *ipm, cs_version version) {
    cs_program *q = &ipm->program;
    cs_system *s = &ipm->system;
    cs_pose(q, version);
    cs_feedback_bind(&ipm->feedback);
    cs_regulator_bind(&ipm->regulator);
    cs_system_bind(s);
    cs_point_bind(&ipm->point, q);
    cs_point_bind(&ipm->step, q);
    cs_point_bind(&ipm->last, q);
    cs_point_bind(&ipm->best, q);
    ipm->feedback.pull = ipm->feedback.temperature = 0;
    ipm->x.theta = ipm->point.theta;
    ipm->x.slack = ipm->point.slack;
    ipm->x.dtheta = ipm->step.theta;
    ipm->x.dslack = ipm->step.slack;
    ipm->x.weight = q->weight;
    s->point = &ipm->point;
    s->x = &ipm->x;
    s->K = ipm->K;
    s->inverse_divisor = ipm->inverse_divisor;

    ipm->degree = q->budget + (q->indefinite ? (double)ipm->feedback.inputs : 0);
    for (size_t b = 0; b < cs_block_count(q); b++)
        ipm->degree += cs_cone_of(cs_block_at(q, b))->degree(cs_block_at(q, b));
}

void cs_point_copy(const cs_ipm *ipm, const cs_point *from, cs_point *to) {
    cs_copy(cs_point_size(&ipm->program, &ipm->program.total), from->all, to->all);
}
