/* The obstacles over all their stages: as half-spaces of a round, and as a proof of infeasibility.
 */
#include "sequence/sequence.h"

#include "linalg/dense.h"
#include "sequence/separator.h"

size_t cs_sequence_work(const covsteer_problem *p) {
    size_t size = (size_t)p->n + (size_t)p->m, most = 0;
    for (const cs_term *c = p->terms; c < p->terms + p->constraint_count; c++) {
        size_t rows = (size_t)c->rows;
        size_t own = cs_is_obstacle(c)
                         ? cs_separator_work(c) + (size_t)c->faces + rows * (2 * rows + size + 8)
                         : 0;
        most = own > most ? own : most;
    }
    return most + size * (size + 3) + (size_t)p->T + 1;
}

/* The moments of C z, and the work that is left. */
typedef struct {
    double *y, *S, *work;
} output;

/* `covariance` may be NULL for zero. */
static output output_of(const cs_term *c, const double *mean, const double *covariance,
                        double *work) {
    size_t rows = (size_t)c->rows;
    output o = {work, work + rows, work + rows * (rows + 1)};
    cs_mul(CS_NN, c->rows, 1, c->cols, c->C, mean, o.y);
    if (covariance)
        cs_congruence(c->rows, c->cols, c->C, covariance, o.S, o.work);
    else
        cs_zero(rows * rows, o.S);
    return o;
}

/* Under the last round's moments, with `mean` in place of theirs unless that is NULL. */
static output output_at(const cs_sequence *s, const cs_term *c, int t, const double *mean) {
    double *work = s->work, *joint = cs_carve(&work, s->width * (s->width + 1));
    cs_signal_moments z = {0};
    if (s->has_moments)
        z = cs_moments_of(s->convex->solution, c->on, t, joint);
    return output_of(c, mean ? mean : z.mean, z.covariance, work);
}

static double *separator_at(const cs_sequence *s, int i, int t) {
    const cs_term *c = s->problem->terms + i;
    return s->separators[i] + (size_t)(t - c->first) * cs_separator_size(c);
}

double cs_separate_all(cs_sequence *s, bool keep) {
    double least = INFINITY;
    for (int i = 0; i < s->problem->constraint_count; i++) {
        const cs_term *whole = s->problem->terms + i;
        for (int t = whole->first; cs_is_obstacle(whole) && t <= whole->last; t++) {
            cs_term room;
            const cs_term *c = cs_term_at(whole, t, &room);
            output o = output_at(s, c, t, cs_signal_on(s, s->path, c, t));
            least = cs_min(least, cs_separate(c, o.y, o.S, keep, separator_at(s, i, t), o.work));
        }
    }
    return least;
}

void cs_pose_obstacles(const cs_sequence *s, covsteer_problem *to) {
    for (int i = 0; i < s->problem->constraint_count; i++) {
        const cs_term *whole = s->problem->terms + i, *halfspace = to->terms + i;
        for (int t = whole->first; cs_is_obstacle(whole) && t <= whole->last; t++) {
            cs_term room;
            *cs_at(halfspace->slots[CS_BOUND], t - whole->first) =
                cs_separator_row(cs_term_at(whole, t, &room), separator_at(s, i, t),
                                 cs_at(halfspace->slots[CS_MATRIX], t - whole->first), s->work);
        }
    }
}

void cs_obstacle_margins(const cs_sequence *s, int i, double *margins) {
    const cs_term *whole = s->problem->terms + i;
    for (int t = whole->first; t <= whole->last; t++) {
        cs_term room;
        const cs_term *c = cs_term_at(whole, t, &room);
        output o = output_at(s, c, t, NULL);
        *margins++ = cs_separator_room(c, separator_at(s, i, t), o.y, o.S, o.work);
    }
}

/* No policy changes x(0), nor what a target fixes of x(T). */
static bool collides_at(cs_sequence *s, int i, int t) {
    const covsteer_problem *p = s->problem;
    covsteer_solution *to = s->owner->solution;
    cs_term room;
    const cs_term *c = cs_term_at(p->terms + i, t, &room);
    const double *covariance = t == 0                          ? p->Sigma_0
                               : p->terminal == COVSTEER_EXACT ? p->Sigma_d
                                                               : NULL;
    output o = output_of(c, t == 0 ? p->mu_0 : p->mu_d, covariance, s->work + c->rows);
    if (!cs_find_collision(c, o.y, o.S, s->work, o.work))
        return false;
    cs_declare_infeasible(to, CS_CAUSE_OBSTACLE, "No policy meets");
    cs_remark(
        to, " constraints[%d] at stage %d: the %s is in the obstacle, or too near it for its risk.",
        i, t, t == 0 ? "start" : "target");
    size_t k = (size_t)(t - c->first);
    to->terms[i].multiplier[k] = 1;
    cs_copy((size_t)c->rows, s->work, to->terms[i].mean_weight + k * (size_t)c->rows);
    return true;
}

bool cs_prove_collision(cs_sequence *s) {
    const covsteer_problem *p = s->problem;
    bool fixed_end = p->terminal == COVSTEER_HARD || p->terminal == COVSTEER_EXACT;
    for (int i = 0; i < p->constraint_count; i++) {
        const cs_term *c = p->terms + i;
        if (cs_is_obstacle(c) && c->on == COVSTEER_ON_STATE && !cs_term_is_priced(c) &&
            ((c->first == 0 && collides_at(s, i, 0)) ||
             (c->last == p->T && fixed_end && collides_at(s, i, p->T))))
            return true;
    }
    return false;
}
