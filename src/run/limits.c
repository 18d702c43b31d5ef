#include "run/limits.h"

#include "linalg/arena.h"
#include "linalg/dense.h"
#include "model/error.h"

#include <math.h>
#include <stdio.h>

/* Tangent planes close in on a curved limit more slowly the more inputs it has. A polytope takes
 * about one round for each face that it meets. */
enum { ROUNDS_PER_SQUARED_INPUT = 24, ROUNDS_PER_LIMIT = 2 };
/* At the tip of a cone, or on a bound of 0, the terms vanish. They count as at least this share of
 * what the plan gives them, so that a search ends there too. */
static const double LEAST_TERMS = 1e-3;

bool cs_limits_input(const covsteer_problem *p, const cs_term *c) {
    bool bounds =
        c->type == COVSTEER_HALFSPACE || c->type == COVSTEER_NORM || c->type == COVSTEER_CONE;
    if (!bounds || c->on != COVSTEER_ON_BOTH)
        return bounds && c->on == COVSTEER_ON_INPUT;
    for (int t = c->first; t <= (c->by_stage ? c->last : c->first); t++) {
        cs_term room;
        const cs_term *at = cs_term_at(c, t, &room);
        for (int i = 0; i < c->rows; i++)
            if (!cs_all_zero(p->n, at->C + (size_t)i * c->cols))
                return false;
        if (c->type == COVSTEER_CONE && !cs_all_zero(p->n, at->a))
            return false;
    }
    return true;
}

/* While the limits have no arrays, they are only counted. */
typedef struct {
    const covsteer_problem *p;
    const bool *enforced; /* for each constraint */
    cs_limits *l;
    int most_rows, most_limits;
} builder;

/* The one entry that is not zero, if it is 1 or -1; or else -1. */
static int only_entry(int m, const double *row) {
    int found = -1;
    for (int j = 0; j < m; j++) {
        if (row[j] != 0 && (found >= 0 || fabs(row[j]) != 1))
            return -1;
        found = row[j] != 0 ? j : found;
    }
    return found;
}

/* Row 0 is a, and the rows of C follow. The bound, or the center, lies just before each. */
static double *row_of(const cs_limits *l, const cs_limit *limit, int i) {
    return l->numbers + limit->at + 2 + (size_t)i * (l->m + 1);
}

/* Scales the largest coefficient to 1, and fills in the size of the terms and `plain`. */
static void normalize(const cs_limits *l, cs_limit *limit) {
    double largest = 0, size = 0;
    for (int i = 0; i <= limit->rows; i++)
        for (int j = 0; j < l->m; j++)
            largest = fmax(largest, fabs(row_of(l, limit, i)[j]));
    limit->plain = true;
    for (int i = 0; i <= limit->rows; i++) {
        double *row = row_of(l, limit, i);
        for (int j = -1; j < l->m; j++) {
            row[j] /= largest > 0 ? largest : 1;
            size += fabs(row[j]) * (j < 0 ? 1 : LEAST_TERMS * l->scales[j]);
        }
        limit->plain &=
            i == 0 && limit->rows > 0 ? cs_all_zero(l->m, row) : only_entry(l->m, row) >= 0;
    }
    l->numbers[limit->at] = size;
}

/* Adds |C u - center| + (sign row - axis)'u <= bound, with `rows` rows of the term's own C. `row`
 * and the term's axis may be NULL. */
static void add(builder *b, const cs_term *c, int rows, double sign, const double *row,
                double bound) {
    cs_limits *l = b->l;
    int m = l->m, skipped = c->cols - m;
    cs_limit limit = {.rows = rows, .at = (long)l->number_count};
    l->number_count += 1 + (size_t)(rows + 1) * (m + 1);
    l->limit_count++;
    b->most_rows = rows > b->most_rows ? rows : b->most_rows;
    if (!l->numbers)
        return;
    double *a = row_of(l, &limit, 0);
    a[-1] = bound;
    for (int j = 0; j < m; j++)
        a[j] = (row ? sign * row[skipped + j] : 0) -
               (c->type == COVSTEER_CONE ? c->a[skipped + j] : 0);
    for (int i = 0; i < rows; i++) {
        row_of(l, &limit, i + 1)[-1] = c->center[i];
        cs_copy(m, c->C + (size_t)i * c->cols + skipped, row_of(l, &limit, i + 1));
    }
    normalize(l, &limit);
    l->limits[l->limit_count - 1] = limit;
}

/* A norm or a cone with one row is two half-spaces. */
static void add_term(builder *b, const cs_term *c) {
    if (c->type == COVSTEER_HALFSPACE) {
        for (int i = 0; i < c->rows; i++)
            add(b, c, 0, 1, c->C + (size_t)i * c->cols, c->bound[i]);
    } else if (c->rows == 1) {
        add(b, c, 0, 1, c->C, *c->bound + *c->center);
        add(b, c, 0, -1, c->C, *c->bound - *c->center);
    } else {
        add(b, c, c->rows, 0, NULL, *c->bound);
    }
}

/* Plain limits are coupled too if a ball shares an input with another limit, or repeats one. */
static bool is_coupled(const cs_limits *l, cs_stage_limits stage) {
    enum { FREE, BOUNDED, IN_A_BALL };
    unsigned char use[CS_MAX_DIMENSION] = {FREE};
    bool coupled = false;
    for (int k = 0; k < stage.count; k++) {
        cs_limit *limit = l->limits + stage.first + k;
        for (int i = limit->rows > 0; limit->plain && i <= limit->rows; i++) {
            int j = only_entry(l->m, row_of(l, limit, i));
            coupled |= use[j] == IN_A_BALL || (use[j] == BOUNDED && limit->rows > 0);
            use[j] = limit->rows > 0 ? IN_A_BALL : BOUNDED;
            for (int before = 1; before < i; before++)
                limit->plain &= row_of(l, limit, before)[j] == 0;
        }
        coupled |= !limit->plain;
    }
    return coupled;
}

static bool changes_at(const builder *b, int t) {
    for (int i = 0; i < b->p->constraint_count; i++) {
        const cs_term *c = b->p->terms + i;
        if (b->enforced[i] &&
            (t == c->first || t == c->last + 1 || (c->by_stage && cs_term_covers(c, t))))
            return true;
    }
    return false;
}

static void add_stages(builder *b) {
    cs_limits *l = b->l;
    cs_stage_limits stage = {0};
    l->limit_count = l->number_count = 0;
    for (int t = 0; t < b->p->T; t++) {
        if (changes_at(b, t)) {
            stage.first = (long)l->limit_count;
            for (int i = 0; i < b->p->constraint_count; i++) {
                cs_term room;
                if (b->enforced[i] && cs_term_covers(b->p->terms + i, t))
                    add_term(b, cs_term_at(b->p->terms + i, t, &room));
            }
            stage.count = (int)((long)l->limit_count - stage.first);
            stage.coupled = l->numbers && is_coupled(l, stage);
            b->most_limits = stage.count > b->most_limits ? stage.count : b->most_limits;
            l->coupled |= stage.coupled;
        }
        if (l->stages)
            l->stages[t] = stage;
    }
}

/* The struct itself comes first, so that one `free` does for all. */
static cs_limits *allocate(const builder *b) {
    cs_limits l = *b->l;
    size_t T = (size_t)b->p->T, m = (size_t)l.m;
    size_t work = (m + 1) * (3 * m + 4) + b->most_rows;
    cs_arena arena = {0};
    for (int pass = 0; pass < 2; pass++) {
        if (pass == 1 && !(arena.base = calloc(1, arena.used)))
            return NULL;
        arena.used = 0;
        (void)cs_take_bytes(&arena, sizeof l);
        l.stages = cs_take_bytes(&arena, T * sizeof *l.stages);
        l.limits = cs_take_bytes(&arena, l.limit_count * sizeof *l.limits);
        l.numbers = cs_take(&arena, l.number_count);
        l.inside = cs_take(&arena, T * m);
        l.scales = cs_take(&arena, m);
        l.work = cs_take(&arena, work);
        l.float_numbers = cs_take_bytes(&arena, l.number_count * sizeof(float));
        l.float_work = cs_take_bytes(&arena, (2 * m + work) * sizeof(float));
    }
    l.work_size = work;
    l.rounds = ROUNDS_PER_SQUARED_INPUT * (long)(m * m) + ROUNDS_PER_LIMIT * (long)b->most_limits;
    return memcpy(arena.base, &l, sizeof l);
}

static covsteer_code refuse_stage(const builder *b, int t, covsteer_error *error) {
    char names[256] = "";
    for (int i = 0, used = 0; i < b->p->constraint_count && used < (int)sizeof names; i++)
        if (b->enforced[i] && cs_term_covers(b->p->terms + i, t))
            used += snprintf(names + used, sizeof names - used, "%sconstraints[%d]",
                             used ? ", " : "", i);
    return cs_refuse(error, "clip", "at stage %d, no input meets all of: %s", t, names);
}

static covsteer_code fill(builder *b, const covsteer_solution *s, covsteer_error *error) {
    cs_limits *l = b->l;
    size_t m = (size_t)l->m, inputs = (size_t)b->p->T * m;
    for (size_t k = 0; k < inputs; k++) {
        double variance = fmax(s->input_covariance[k * m + k % m], 0);
        l->scales[k % m] = fmax(l->scales[k % m], fabs(s->u_bar[k]) + sqrt(variance));
    }
    add_stages(b);
    if (!l->coupled)
        l->work_size = (size_t)b->most_rows + 1;
    for (size_t k = 0; k < l->number_count; k++)
        l->float_numbers[k] = (float)l->numbers[k];
    cs_copy(inputs, s->u_bar, l->inside);
    for (int t = 0; t < b->p->T; t++)
        if (!cs_find_allowed(l, t, l->inside + t * m))
            return refuse_stage(b, t, error);
    return COVSTEER_OK;
}

covsteer_code cs_limits_new(cs_limits **limits, const covsteer_solution *solution,
                            covsteer_error *error) {
    const covsteer_problem *p = solution->problem;
    *limits = NULL;
    bool *enforced = calloc((size_t)p->constraint_count + 1, sizeof *enforced);
    if (!enforced)
        return cs_out_of_memory(error);
    for (int i = 0; i < p->constraint_count; i++)
        enforced[i] = cs_limits_input(p, p->terms + i);
    cs_limits counts = {.m = p->m};
    builder b = {.p = p, .enforced = enforced, .l = &counts};
    add_stages(&b);
    b.l = counts.limit_count > 0 ? allocate(&b) : NULL;
    covsteer_code code = b.l ? fill(&b, solution, error)
                         : counts.limit_count > 0
                             ? cs_out_of_memory(error)
                             : cs_refuse(error, "clip",
                                         "the problem has no limit to clip at; state a halfspace, "
                                         "norm or cone on the input alone");
    free(enforced);
    if (code == COVSTEER_OK)
        *limits = b.l;
    else
        free(b.l);
    return code;
}
