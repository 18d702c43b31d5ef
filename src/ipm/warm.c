/* A first point from the last one: moved earlier by the stages that have passed, with a small share
 * of a centred point mixed in to take it off the cones' boundary. */
#include "ipm/ipm.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <math.h>

/* The centred point's gap, relative to the objective, and its share. Too little jams the first
 * steps where other constraints come to bind, and too much has to be worked off again. So the share
 * follows how the last warm start fared, and grows with the square of how far the path has moved.
 */
static const double CENTRED_GAP = 3;
static const double LEAST_SHARE = 1e-4, FIRST_SHARE = 1e-3, MOST_SHARE = 0.3, SHARE_PER_JUMP = 0.1;
static const double RAISE = 10, LOWER = 3, SHORT_STEP = 0.2, LONG_STEP = 0.6;
/* A first step shorter than this shows that a cold start will be quicker. */
static const double JAMMED_STEP = 0.03;

/* Tells programs apart whose points do not fit each other. */
static uint64_t signature(const cs_program *q) {
    uint64_t hash = q->total.locals;
    for (size_t b = 0; b < cs_block_count(q); b++) {
        const cs_block *block = cs_block_at(q, b);
        hash = hash * 1099511628211U + (uint64_t)block->at + ((uint64_t)block->constraint << 32);
    }
    return hash + cs_entry_count(q);
}

static const cs_block *block_of(const cs_block *blocks, size_t count, int constraint) {
    for (const cs_block *b = blocks; b < blocks + count; b++)
        if (b->constraint == constraint && b->local < 0)
            return b;
    return NULL;
}

static void move_block(cs_point *point, const cs_block *from, const cs_block *to) {
    for (int i = 0; i < to->size; i++) {
        point->theta[to->at + i] = point->theta[from->at + i];
        point->slack[to->at + i] = point->slack[from->at + i];
    }
}

/* The local unknowns of a block on the mean, and the blocks of those that are deviations. */
static void move_locals(cs_ipm *ipm, const cs_stage *later, const cs_block *from,
                        const cs_stage *stage, const cs_block *to) {
    for (int i = 0; i < to->size; i++) {
        const cs_row *old = later->row + from->first + i, *row = stage->row + to->first + i;
        for (int k = 0; old->count == row->count && k < row->count; k++) {
            size_t l = stage->local_at + (size_t)row->local[k];
            ipm->point.v[l] = ipm->point.v[later->local_at + (size_t)old->local[k]];
            if (ipm->program.price[l] == 0)
                move_block(&ipm->point, cs_deviation(later, old->local[k]),
                           cs_deviation(stage, row->local[k]));
        }
    }
}

/* Each term takes over what it had at the later stage. Where it had nothing, it stays as it is. */
static void move_stage(cs_ipm *ipm, const cs_stage *later, const cs_stage *stage) {
    for (const cs_block *b = stage->means; b < stage->means + stage->count.mean_blocks; b++) {
        const cs_block *old = block_of(later->means, later->count.mean_blocks, b->constraint);
        if (b->constraint < 0 || !old)
            continue;
        move_block(&ipm->point, old, b);
        move_locals(ipm, later, old, stage, b);
        if (b->priced && !cs_is_norm_cost(&ipm->program, b))
            move_block(&ipm->point, old + 1, b + 1);
    }
    for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks; b++) {
        const cs_block *old =
            b->local < 0 ? block_of(later->spreads, later->count.spread_blocks, b->constraint)
                         : NULL;
        if (old)
            move_block(&ipm->point, old, b);
    }
}

/* The last inputs and the last state are repeated. */
static void shift(cs_ipm *ipm, size_t stages) {
    const cs_program *q = &ipm->program;
    double *z = ipm->point.z;
    for (size_t t = 0; stages > 0 && t < q->T; t++) {
        size_t later = t + stages < q->T ? t + stages : q->T;
        for (size_t j = later < q->T ? 0 : q->m; j < q->width; j++)
            z[t * q->width + j] = z[later * q->width + j];
        move_stage(ipm, q->stages + later, q->stages + t);
    }
}

/* Runs the plant from the new start, with the mean's gains F holding it to the path. The loop's
 * steps then keep to the plant. Returns the furthest that a state has moved, in its extents. */
static double follow_path(cs_ipm *ipm, const double *F, size_t stages) {
    const cs_program *q = &ipm->program;
    size_t n = q->n, m = q->m;
    double *z = ipm->point.z, *moved = q->work, most = 0;
    for (size_t t = 0; t <= q->T; t++, z += q->width) {
        for (size_t i = 0; i < n; i++) {
            double x = t == 0 ? q->problem->mu_0[i]
                              : cs_dot(q->width, cs_at(q->plant, (int)t - 1) + i * q->width,
                                       z - q->width) +
                                    cs_at(q->problem->c, (int)t - 1)[i];
            moved[i] = x - z[m + i];
            z[m + i] = x;
            most = cs_max(fabs(moved[i]) / q->extent[m + i], most);
        }
        for (size_t a = 0; t + stages < q->T && a < m; a++)
            z[a] += cs_dot(n, F + ((t + stages) * m + a) * n, moved);
    }
    return most;
}

bool cs_ipm_binds(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    if (q->problem->has_norm_cost)
        return true;
    for (size_t b = 0; b < cs_block_count(q); b++) {
        const cs_block *block = cs_block_at(q, b);
        if (block->local >= 0 || block->constraint == CS_EXCESS ||
            (block->constraint == CS_TARGET && q->problem->plain_cost))
            continue;
        if (block->cone == CS_ZERO)
            return true;
        for (int i = block->at; i < block->at + block->size; i++)
            if (fabs(ipm->point.theta[i]) > CS_BINDING * ipm->scale)
                return true;
    }
    return false;
}

/* False if the point no longer fits. */
static bool pose_again(cs_ipm *ipm) {
    cs_program *q = &ipm->program;
    uint64_t before = signature(q);
    cs_restore_frames(ipm);
    cs_program_load(q);
    cs_ipm_pose(ipm, q->version);
    return signature(q) == before;
}

bool cs_ipm_resume(cs_ipm *ipm, const double *F, size_t stages, bool changed) {
    cs_program *q = &ipm->program;
    double magnitude = fmax(cs_ipm_magnitude(ipm), CS_LEAST_OBJECTIVE * ipm->scale);
    if (magnitude > CS_STALE_SCALE * ipm->scale || CS_STALE_SCALE * magnitude < ipm->scale)
        return false;
    if ((changed || ipm->delicate) && !pose_again(ipm))
        return false;
    shift(ipm, stages);
    double jump = follow_path(ipm, F, stages);
    if (!(jump < CS_FAR_JUMP))
        return false;
    cs_point_copy(ipm, &ipm->point, &ipm->last);
    cs_zero(CS_POINT_HEAD, ipm->step.all);
    cs_zero(q->total.locals, ipm->point.v);
    cs_set_bounds(ipm);
    ipm->share = ipm->share > 0 ? ipm->share : FIRST_SHARE;
    double share = fmin(ipm->share + SHARE_PER_JUMP * jump * jump, MOST_SHARE);
    cs_centre(ipm, CENTRED_GAP * magnitude / fmax(ipm->degree, 1));
    cs_combine(cs_point_size(q, &q->total), share, ipm->point.all, 1 - share, ipm->last.all,
               ipm->point.all);
    cs_copy(q->n, q->problem->mu_0, ipm->point.z + q->m);
    if (!q->budget)
        ipm->point.all[CS_NU] = 1;
    ipm->warm = cs_ipm_evaluate(ipm) && cs_begin_run(ipm);
    return ipm->warm;
}

bool cs_warm_start_holds(cs_ipm *ipm) {
    double length = ipm->last_length;
    ipm->warm = false;
    if (length < SHORT_STEP)
        ipm->share = fmin(RAISE * ipm->share, MOST_SHARE);
    else if (length > LONG_STEP)
        ipm->share = fmax(ipm->share / LOWER, LEAST_SHARE);
    return length >= JAMMED_STEP;
}
