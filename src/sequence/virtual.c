/* The nominal search's linearised problem. Its defects are *virtual controls*, n more inputs, so it
 * is feasible however poor the path. */
#include "sequence/nominal.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

/* Constraints give way this many times less than the plant does: only if they contradict. */
static const double FIRMNESS = 1e4;
/* The loop keeps its units until the path's are this many times larger or smaller. */
static const double STALE_UNIT = 10;
/* A sum of squares that gives a merit of zero some size. */
static const double LEAST_DEFECT = 4e-7;

void cs_nominal_layout(cs_sequence *s, cs_arena *arena) {
    cs_nominal *nominal = &s->nominal;
    const covsteer_problem *p = nominal->problem;
    nominal->monitor = (cs_monitor){.settings = s->convex->monitor.settings};
    nominal->F = cs_take(arena, (size_t)p->T * (size_t)p->m * (size_t)p->n);
    nominal->deviation = cs_take(arena, s->width);
    nominal->ceiling = cs_take(arena, s->width);
    nominal->saved = cs_take(arena, cs_path_size(s));
    nominal->drift = cs_take(arena, (size_t)p->n);
    nominal->offsets = cs_take(arena, (size_t)p->T * (size_t)p->n);
    cs_ipm_layout(&nominal->ipm, p, s->convex->jury.kernels.vectors, &nominal->monitor, arena);
}

double cs_merit_size(const cs_search *k) {
    return fabs(k->cost) + k->stiffness * fmax(k->defect, LEAST_DEFECT);
}

double cs_defect_squares(const cs_sequence *s, const double *defects, size_t stride) {
    double sum = 0;
    for (size_t t = 0; t < (size_t)s->problem->T; t++)
        for (size_t i = 0; i < (size_t)s->problem->n; i++)
            sum += pow(defects[t * stride + i] / s->flow.unit[i], 2);
    return sum * s->problem->T;
}

void cs_take_virtual_plant(cs_sequence *s) {
    const covsteer_problem *from = cs_convex_problem(s);
    covsteer_problem *to = s->nominal.problem;
    size_t n = (size_t)from->n, m = (size_t)from->m, T = (size_t)from->T;
    cs_copy(T * n * n, from->A.data, to->A.data);
    cs_combine(T * n, 1, from->c.data, 1, s->nominal.offsets, to->c.data);
    for (size_t row = 0; row < T * n; row++) {
        cs_copy(m, from->B.data + row * m, to->B.data + row * (m + n));
        to->B.data[row * (m + n) + m + row % n] = 1;
    }
}

static void write_point(const cs_sequence *s, double *z) {
    const cs_program *q = &s->nominal.ipm.program;
    size_t n = q->n, m = q->m - n;
    cs_zero((q->T + 1) * q->width, z);
    for (size_t t = 0; t <= q->T; t++, z += q->width) {
        cs_copy(m, s->path + t * s->width + n, z);
        cs_scale(t < q->T ? n : 0, -1, s->defects + t * n, z + m);
        cs_copy(n, s->path + t * s->width, z + q->m);
    }
}

static double extent_of(const cs_sequence *s, size_t j) {
    double peak = 0;
    for (size_t e = j; e < cs_path_size(s); e += s->width)
        peak = cs_max(peak, fabs(s->path[e]));
    return fmax(peak, s->flow.unit[j]);
}

/* The loop has the inputs first, then the virtual controls, then the states. */
static bool units_will_do(const cs_sequence *s) {
    for (size_t j = 0; j < s->width; j++) {
        double extent = *cs_loop_extent(&s->nominal.ipm.program, j), wanted = extent_of(s, j);
        if (wanted > STALE_UNIT * extent || STALE_UNIT * wanted < extent)
            return false;
    }
    return true;
}

static void set_units(cs_sequence *s, const cs_search *k) {
    cs_program *q = &s->nominal.ipm.program;
    for (size_t j = 0; j < s->width; j++)
        *cs_loop_extent(q, j) = extent_of(s, j);
    cs_copy(q->n, q->extent + q->m, q->extent + q->m - q->n);
    q->scale = cs_merit_size(k);
}

bool cs_solve_virtual(cs_sequence *s, cs_search *k) {
    cs_nominal *nominal = &s->nominal;
    covsteer_problem *p = nominal->problem;
    cs_ipm *ipm = &nominal->ipm;
    const cs_program *q = &ipm->program;
    size_t n = q->n, m = q->m - n;
    cs_zero(q->m * q->m, p->R_root.data);
    for (size_t i = 0; i < n; i++)
        p->R_root.data[(m + i) * (q->m + 1)] = sqrt(k->stiffness * p->T) / s->flow.unit[i];
    s->damping = k->damping * cs_merit_size(k);
    cs_anchor_at_path(s, p);
    cs_separate_all(s, false);
    cs_pose_obstacles(s, p);
    cs_version version = {.target =
                              s->problem->terminal == COVSTEER_SOFT ? CS_DROPPED : CS_AS_GIVEN,
                          .loose = true,
                          .sprung = true,
                          .give = 1 / (FIRMNESS * k->stiffness),
                          .mean_only = true};
    nominal->monitor.iterations = 0;
    nominal->monitor.cancelled = false;
    if ((k->warm = k->warm && units_will_do(s))) {
        write_point(s, ipm->point.z);
        k->warm = cs_run_warm(ipm, version, nominal->F, 0, CS_NOMINAL_GAP);
    }
    if (!k->warm) {
        set_units(s, k);
        write_point(s, ipm->path);
        cs_program_load(&ipm->program);
        cs_ipm_pose(ipm, version);
        if (!cs_ipm_start(ipm))
            return false;
        k->warm = cs_ipm_run(ipm, CS_NOMINAL_GAP, false) == CS_CONVERGED;
    }
    cs_regulator_gains(&ipm->regulator, nominal->F);
    for (size_t t = 0; t <= q->T; t++) {
        cs_copy(n, ipm->point.z + t * q->width + q->m, s->next + t * s->width);
        cs_scale(m, t < q->T, ipm->point.z + t * q->width, s->next + t * s->width + n);
    }
    return !cs_sequence_stops(s) && isfinite(ipm->objective);
}

cs_search cs_promised(const cs_sequence *s, cs_search k) {
    const cs_ipm *ipm = &s->nominal.ipm;
    double moved = 0;
    for (size_t e = 0; e < cs_path_size(s); e++)
        moved += pow((s->next[e] - s->path[e]) / s->flow.unit[e % s->width], 2);
    k.defect = cs_defect_squares(s, ipm->point.z + s->problem->m, ipm->program.width);
    k.cost = ipm->objective - s->damping * moved / s->problem->T - k.stiffness * k.defect;
    return k;
}
