/* The side on which a path passes an obstacle. Rounds only slide a path along, so a side is chosen
 * by pushing the path out of the obstacle, across the way that it travels. */
#include "sequence/sequence.h"

#include "linalg/dense.h"
#include "sequence/separator.h"

/* A push goes this share beyond the obstacle's edge. */
static const double CLEARANCE = 0.02;
/* A direction that keeps less than this share of its length across the others is along them. */
static const double ACROSS = 1e-3;
enum { LEAST_TAPER = 3 };

typedef struct {
    cs_sequence *s;
    double *direction; /* over [x; u] */
    double *shifts;    /* along it, for each stage */
    double *work;
} push;

static push new_push(cs_sequence *s) {
    double *shifts = s->work + s->width;
    return (push){s, s->work, shifts, shifts + s->problem->T + 1};
}

static void find_output(const cs_sequence *s, const cs_term *c, double *path, int t, double *y) {
    cs_mul(CS_NN, c->rows, 1, c->cols, c->C, cs_signal_on(s, path, c, t), y);
}

/* How far stage t must be pushed to lie beyond the obstacle; NaN if that is not in its way. */
static double exit_at(push k, const cs_term *whole, int t) {
    cs_term room;
    const cs_term *c = cs_term_at(whole, t, &room);
    find_output(k.s, c, k.s->path, t, k.work);
    find_output(k.s, c, k.direction, 0, k.work + c->rows);
    return cs_exit_along(c, k.work, k.work + c->rows);
}

/* The stage at which the path is deepest in the obstacle, or nearest to it. Returns the room. */
static double nearest_stage(push k, const cs_term *whole, int *stage) {
    size_t rows = (size_t)whole->rows;
    double *work = k.work, *y = cs_carve(&work, rows), *S = cs_carve(&work, rows * rows);
    double *separator = cs_carve(&work, cs_separator_size(whole)), least = INFINITY;
    cs_zero(rows * rows, S);
    *stage = whole->first;
    for (int t = whole->first; t <= whole->last; t++) {
        cs_term own;
        const cs_term *c = cs_term_at(whole, t, &own);
        find_output(k.s, c, k.s->path, t, y);
        double room = cs_separate(c, y, S, false, separator, work);
        if (room < least) {
            least = room;
            *stage = t;
        }
    }
    return least;
}

/* Takes from row `count` of `basis` its parts along those before it. False if nothing is left. */
static bool add_axis(size_t rows, size_t count, double *basis) {
    double *v = basis + count * rows, before = cs_dot(rows, v, v);
    for (size_t j = 0; j < count; j++)
        cs_axpy(rows, -cs_dot(rows, basis + j * rows, v), basis + j * rows, v);
    double left = cs_dot(rows, v, v);
    bool across = left > ACROSS * ACROSS * before;
    cs_scale(rows, across ? 1 / sqrt(left) : 0, v, v);
    return across;
}

/* Side 0 is the one that the path is on at stage t, and 1 the opposite. 2 and 3 are across both. */
static bool face_side(push k, const cs_term *whole, int t, int side) {
    cs_term own, before, after;
    const cs_term *c = cs_term_at(whole, t, &own);
    size_t rows = (size_t)c->rows, count = 1, wanted = 2 + (size_t)side / 2;
    double *work = k.work, *basis = cs_carve(&work, 3 * rows), *y = cs_carve(&work, rows);
    double *S = cs_carve(&work, rows * rows), *separator = cs_carve(&work, cs_separator_size(c));
    int from = t - (t > c->first), to = t + (t < c->last);
    find_output(k.s, c, k.s->path, from, y);
    find_output(k.s, c, k.s->path, to, basis);
    cs_axpy(rows, -1, y, basis);
    if (c->type == CS_BALL) { /* which may move too */
        cs_axpy(rows, 1, cs_term_at(whole, from, &before)->center, basis);
        cs_axpy(rows, -1, cs_term_at(whole, to, &after)->center, basis);
    }
    add_axis(rows, 0, basis);
    find_output(k.s, c, k.s->path, t, y);
    cs_zero(rows * rows, S);
    cs_separate(c, y, S, false, separator, work);
    cs_separator_plane(c, separator, basis + rows);
    count += add_axis(rows, 1, basis);
    for (size_t i = 0; i < rows && count < wanted; i++) {
        cs_zero(rows, basis + count * rows);
        basis[count * rows + i] = 1;
        count += add_axis(rows, count, basis);
    }
    cs_zero(k.s->width, k.direction);
    if (count == wanted)
        cs_gemm(CS_NN, 1, c->cols, c->rows, side % 2 ? -1 : 1, basis + (count - 1) * rows, c->C, 0,
                cs_signal_on(k.s, k.direction, c, 0));
    return count == wanted;
}

/* Pushes the stages around t that have the obstacle in their way, and their neighbours by less. */
static bool push_past(push k, const cs_term *c, int t) {
    int T = k.s->problem->T, first = t, last = t;
    if (!isfinite(exit_at(k, c, t)))
        return false;
    while (first > c->first && isfinite(exit_at(k, c, first - 1)))
        first--;
    while (last < c->last && isfinite(exit_at(k, c, last + 1)))
        last++;
    for (int j = first; j <= last; j++)
        k.shifts[j] = (1 + CLEARANCE) * fmax(exit_at(k, c, j), 0);
    double taper = fmax(last - first + 1, LEAST_TAPER);
    for (int j = 0; j <= T; j++) {
        int edge = j < first ? first : j > last ? last : j;
        double shift = k.shifts[edge] * fmax(1 - abs(j - edge) / taper, 0);
        size_t from = j == 0 ? (size_t)k.s->problem->n : 0;
        size_t to = j == T ? (size_t)k.s->problem->n : k.s->width;
        cs_axpy(to - from, shift, k.direction + from, k.s->path + (size_t)j * k.s->width + from);
    }
    return true;
}

/* Obstacles that overlap are one, so the push goes on through any that it ends in. */
static bool push_through(push k, const cs_term *c, int t) {
    const covsteer_problem *p = k.s->problem;
    if (!push_past(k, c, t))
        return false;
    for (int left = p->constraint_count, i = 0; left > 0 && i < p->constraint_count; i++) {
        const cs_term *other = p->terms + i;
        cs_term room;
        if (cs_is_obstacle(other) && cs_term_covers(other, t) &&
            cs_intrusion(cs_term_at(other, t, &room), cs_signal_on(k.s, k.s->path, other, t)) > 0 &&
            push_past(k, other, t)) {
            left--;
            i = -1;
        }
    }
    return true;
}

int cs_other_sides(const cs_term *c) {
    return !cs_is_obstacle(c) || c->rows < 2 ? 0 : c->type == CS_POLYTOPE && c->rows > 2 ? 3 : 1;
}

bool cs_change_side(cs_sequence *s, int i, int side) {
    const cs_term *c = s->problem->terms + i;
    push k = new_push(s);
    int t = 0;
    nearest_stage(k, c, &t);
    return face_side(k, c, t, side) && push_through(k, c, t);
}

void cs_clear_path(cs_sequence *s) {
    const covsteer_problem *p = s->problem;
    push k = new_push(s);
    for (const cs_term *c = p->terms; c < p->terms + p->constraint_count; c++) {
        int t = 0, nearest = -1;
        double least = INFINITY;
        if (!cs_other_sides(c) || nearest_stage(k, c, &t) >= 0)
            continue;
        for (int side = 0; side <= cs_other_sides(c); side++)
            if (face_side(k, c, t, side) && exit_at(k, c, t) < least) {
                least = exit_at(k, c, t);
                nearest = side;
            }
        if (nearest >= 0 && face_side(k, c, t, nearest))
            push_through(k, c, t);
    }
}

bool cs_dodge_all(cs_sequence *s, int side) {
    const covsteer_problem *p = s->problem;
    push k = new_push(s);
    int pushes = 0;
    for (int i = 0; i < p->constraint_count && pushes < 2 * p->constraint_count; i++) {
        const cs_term *c = p->terms + i;
        int t = 0;
        if (cs_other_sides(c) && nearest_stage(k, c, &t) < 0 &&
            (pushes > 0 || face_side(k, c, t, side)) && push_past(k, c, t)) {
            pushes++;
            i = -1;
        }
    }
    return pushes > 1;
}
