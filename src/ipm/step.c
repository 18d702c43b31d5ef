/* One iteration: a predictor, a corrector, and a step that the best response bears out. */
#include "ipm/ipm.h"

#include "linalg/dense.h"
#include "linalg/symmetric.h"
#include "linalg/tolerances.h"

#include <math.h>

enum { MOST_TRIALS = 40, GENTLE_TRIALS = 3 };
/* If a step took no more Krylov steps than this, the next predictor goes by the estimate alone. */
enum { TRUSTED_PAIRS = 2 };
/* Between the two sides' steps, for it to be worth taking them apart. */
static const double LEAST_DIFFERENCE = 0.01;
/* The most that one step raises the gap by, to get back to the central path. */
static const double MOST_RISE = 10;
/* Where the program is not convex, the least that a step aims at: shares of the gap, for each unit
 * of an exact target's miss, for random inputs and under full damping, and a share of what is still
 * in motion. */
static const double AIM_PER_MISS = 0.4, AIM_IF_RANDOM = 0.1, AIM_IF_DAMPED = 0.2,
                    AIM_PER_UNREST = 0.3;
/* The same in any program, after a step that shows the point to be off the central path. */
static const double AIM_IF_SLOW = 0.5, AIM_IF_SURPRISED = 0.3;
/* The factor by which the damping grows in a step towards the end, and its limit. */
static const double BRAKING = 3, MOST_DAMPING = 1e6;

bool cs_ipm_convex_under(cs_ipm *ipm, double share) {
    const cs_program *q = &ipm->program;
    double *K = ipm->system.trial;
    for (size_t b = 0; b < q->total.spread_blocks; b++) {
        const cs_block *block = q->spreads + b;
        size_t at = (size_t)block->at - q->total.rows;
        cs_scale((size_t)block->size, block->local < 0 ? 1 : share, ipm->K + at, K + at);
    }
    return cs_riccati_sweep(&ipm->feedback, K, ipm->point.all[CS_NU], NULL);
}

/* A deviation is concave in the variance. Against a target that widens the covariance, that can
 * make the Newton step climb. It cannot if the Lagrangian is convex under the share of the
 * deviations' weights whose concavity is left out. */
static double choose_damping(cs_ipm *ipm) {
    static const double shares[] = {0, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1};
    const cs_program *q = &ipm->program;
    if (!q->indefinite || q->version.chords || q->total.locals == 0)
        return 0;
    int level = ipm->damping_level > 1 ? ipm->damping_level - 2 : 0;
    while (shares[level] < 1 && !cs_ipm_convex_under(ipm, shares[level]))
        level++;
    ipm->damping_level = level;
    return shares[level];
}

/* Damped steps gain less and less, but each still breaks the constraints by its square. Once little
 * is left to gain, the deviations are held ever more firmly, and the rest converges. */
static double brake(const cs_ipm *ipm, double damping) {
    bool landing = damping > 0 && ipm->last_length > 0.5 &&
                   cs_ipm_unrest(ipm) < CS_LANDING * cs_ipm_size(ipm) &&
                   cs_ipm_randomness(ipm) < CS_SURE_EDGE_SHARE;
    return landing ? fmax(damping, fmin(BRAKING * ipm->system.damping, MOST_DAMPING)) : damping;
}

static double within(double value, double change, double most) {
    return value + most * change < 0 ? -value / change : most;
}

/* The Newton direction towards mu. Returns the longest step that stays inside the cones. */
static double find_direction(cs_ipm *ipm, double mu, bool correct, double accuracy) {
    const cs_program *q = &ipm->program;
    cs_system *s = &ipm->system;
    const double *head = ipm->point.all;
    double *change = ipm->step.all, nu = head[CS_NU], spare_aim = 0;
    for (size_t b = 0; b < cs_block_count(q);) {
        cs_block run = cs_next_run(q, &b);
        cs_cone_of(&run)->aim(&run, &ipm->x, mu, correct);
    }
    s->dtemperature = q->indefinite ? mu - head[CS_TEMPERATURE] : 0;
    s->dnu = 0;
    if (q->version.elastic) {
        double cost = fmax(q->scale, ipm->cost / CS_ELASTIC_RANGE);
        s->dnu = CS_ELASTIC_COST * mu * ipm->degree / cost / nu - 1;
    }
    if (q->budget) {
        spare_aim = (mu - (correct ? change[CS_NU] * change[CS_SPARE] : 0)) / nu - head[CS_SPARE];
        s->spare_aim = spare_aim + ipm->cost + head[CS_SPARE] - pow(q->problem->rho, 2);
    }
    cs_system_solve(s, accuracy, &ipm->step);
    change[CS_SPARE] = q->budget ? spare_aim - head[CS_SPARE] * change[CS_NU] / nu : 0;

    double most = within(head[CS_SPARE], change[CS_SPARE], 1 / CS_TO_BOUNDARY);
    cs_vectors *x = &ipm->x;
    x->slack_reach = x->theta_reach = most = within(nu, change[CS_NU], most);
    for (size_t b = 0; b < cs_block_count(q);) {
        cs_block run = cs_next_run(q, &b);
        most = cs_cone_of(&run)->follow(&run, x, most);
    }
    x->slack_reach = fmin(x->slack_reach, most);
    x->theta_reach = fmin(x->theta_reach, most);
    if (!q->problem->has_prices && !q->version.chords)
        x->slack_reach =
            cs_positive_step(q->total.locals, ipm->point.v, ipm->step.v, x->slack_reach);
    for (size_t l = 0; q->problem->has_prices && l < q->total.locals && !q->version.chords; l++)
        if (q->price[l] == 0)
            x->slack_reach = within(ipm->point.v[l], ipm->step.v[l], x->slack_reach);
    return fmin(x->slack_reach, x->theta_reach);
}

static double gap_after(const cs_ipm *ipm, double length) {
    const double *head = ipm->point.all, *change = ipm->step.all;
    double gap =
        (head[CS_NU] + length * change[CS_NU]) * (head[CS_SPARE] + length * change[CS_SPARE]) +
        (head[CS_TEMPERATURE] + length * change[CS_TEMPERATURE]) * (double)ipm->feedback.inputs;
    const cs_vectors *x = &ipm->x;
    size_t count = cs_entry_count(&ipm->program);
    double *theta = ipm->last.theta, *slack = ipm->last.slack;
    cs_combine(count, 1, x->theta, length, x->dtheta, theta);
    cs_combine(count, 1, x->slack, length, x->dslack, slack);
    gap += cs_dot(count, theta, slack);
    return gap;
}

/* The best response is not linear: when a weight falls a hundredfold, its variance can jump. Where
 * weights vanish with the gap, as on the idle inputs of a fuel cost, the variances hang on their
 * ratios, and a step that is too long throws them about. So a convex program may lose most of a
 * slack to surprise, and beyond that a share of the variance that falls with the gap. */
static bool as_predicted(cs_ipm *ipm, double length) {
    const cs_program *q = &ipm->program;
    const cs_vectors *x = &ipm->x;
    double of_slack = q->indefinite ? 0 : CS_SURPRISE_IN_SLACK, of_variance = CS_SURPRISE_SHARE;
    if (!q->indefinite)
        of_variance = fmin(of_variance, sqrt(ipm->gap / cs_ipm_size(ipm)));
    double *restrict spares = ipm->system.trial;
    for (size_t e = 0, i = q->total.rows; e < q->total.entries; e++, i++) {
        double predicted = x->slack[i] - (1 - length) * (ipm->last.slack[i] - ipm->last_room[i]);
        spares[e] = x->room[i] - predicted + of_slack * x->slack[i] +
                    of_variance * ipm->last_V[i] * ipm->inverse_divisor[e];
    }
    for (size_t b = 0; b < q->total.spread_blocks; b++) {
        const cs_block *block = q->spreads + b;
        size_t size = (size_t)block->size, at = (size_t)block->at, e = at - q->total.rows;
        if (block->cone == CS_ORTHANT && spares[e] >= 0)
            continue;
        double *spare = spares + e;
        if (block->ceiling > 0)
            continue;
        bool bound = block->cone == CS_ORTHANT || block->cone == CS_PSD;
        for (size_t i = 0; !bound && i < size; i++)
            spare[i] = (1 + of_variance) * ipm->last_V[at + i] + length * ipm->system.dV[e + i] -
                       x->V[at + i];
        if (q->indefinite)
            cs_packed_shift((size_t)block->order, CS_SURPRISE_NOT_CONVEX / ipm->inverse_divisor[e],
                            spare);
        if (!((size == 1 ? *spare : cs_semidefinite.depth(block, spare, q->work)) >= 0))
            return false;
    }
    return true;
}

/* Against a target that widens the covariance, a deviation's weight theta / s and the target's
 * nearly cancel, and the variance hangs on what is left. So that weight moves along the straight
 * line that the step assumed, unless theta would come near the edge of its cone. */
static void straighten_weights(cs_ipm *ipm, double length) {
    const cs_program *q = &ipm->program;
    for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
        for (const cs_block *b = stage->spreads; b < stage->spreads + stage->count.spread_blocks;
             b++) {
            if (b->local < 0 || b->ceiling > 0)
                continue;
            size_t l = stage->local_at + (size_t)b->local, size = (size_t)b->size;
            double growth = length * ipm->step.v[l] / ipm->last.v[l], rise = 1 + growth;
            double *theta = ipm->point.theta + b->at, *before = ipm->last.theta + b->at;
            cs_combine(size, rise - CS_STRAIGHT_SHARE, theta, -rise * growth, before, q->work);
            if (size == 1 ? *q->work > 0 : cs_semidefinite.depth(b, q->work, q->work + size) == 0)
                cs_combine(size, rise, theta, -rise * growth, before, theta);
        }
}

static bool is_calm(const cs_ipm *ipm) {
    return !ipm->delicate && !ipm->program.indefinite && !ipm->program.version.elastic;
}

/* The share of the way to the cones' boundary that a step takes. Near the end of a calm run, that
 * alone would limit how fast the gap falls. */
static double to_boundary(const cs_ipm *ipm) {
    if (!is_calm(ipm))
        return CS_TO_BOUNDARY;
    double kept = (1 - CS_TO_BOUNDARY) * fmin(10 * sqrt(ipm->gap / cs_ipm_size(ipm)), 1);
    return fmin(1 - kept, CS_TO_BOUNDARY_AT_END);
}

/* Only one side, the slacks or the multipliers, usually stops a step. In a calm run the other goes
 * on as far as it can, and the next step mends the imbalance. Returns whether that is borne out. */
static bool step_apart(cs_ipm *ipm, double share) {
    const cs_program *q = &ipm->program;
    double primal = fmin(1, share * ipm->x.slack_reach), dual = fmin(1, share * ipm->x.theta_reach);
    if (fabs(primal - dual) < LEAST_DIFFERENCE)
        return false;
    cs_combine(cs_point_size(q, &q->total), 1, ipm->last.all, primal, ipm->step.all,
               ipm->point.all);
    cs_combine(cs_entry_count(q), 1, ipm->last.theta, dual, ipm->step.theta, ipm->point.theta);
    return cs_ipm_evaluate(ipm) && as_predicted(ipm, primal);
}

static double search(cs_ipm *ipm, double length) {
    const cs_program *q = &ipm->program;
    size_t size = cs_point_size(q, &q->total);
    cs_point_copy(ipm, &ipm->point, &ipm->last);
    cs_copy(cs_entry_count(q), ipm->x.room, ipm->last_room);
    cs_copy(q->total.entries, ipm->x.V + q->total.rows, ipm->last_V + q->total.rows);
    if (is_calm(ipm) && length > CS_SHORT_STEP && step_apart(ipm, to_boundary(ipm))) {
        cs_take_true_slacks(ipm);
        return length;
    }
    for (int trial = 0; trial < MOST_TRIALS && length > 0; trial++) {
        cs_combine(size, 1, ipm->last.all, length, ipm->step.all, ipm->point.all);
        if (q->indefinite)
            straighten_weights(ipm, length);
        if (cs_ipm_evaluate(ipm) && as_predicted(ipm, length)) {
            cs_take_true_slacks(ipm);
            return length;
        }
        length *= trial < GENTLE_TRIALS ? 0.8 : 0.5;
    }
    cs_point_copy(ipm, &ipm->last, &ipm->point);
    cs_ipm_evaluate(ipm);
    return 0;
}

/* What the damping held back: the gain that another such step of the deviations promises. */
static double find_drift(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    double sum = 0;
    for (size_t t = 0; ipm->system.damping > 0 && t <= q->T; t++)
        for (size_t b = 0; b < q->stages[t].count.spread_blocks; b++) {
            const cs_block *block = q->stages[t].spreads + b;
            if (block->local >= 0)
                sum += cs_packed_trace((size_t)block->order, ipm->K + block->at - q->total.rows) *
                       pow(ipm->step.v[q->stages[t].local_at + block->local], 2);
        }
    return ipm->system.damping * sum;
}

/* The gap to aim at, after a predictor that could go `most` of its way. This is Mehrotra's rule,
 * held back while the point is too far from feasible to follow, and by what the last step fell
 * short: the predictor is found coarsely, and may promise too much. */
static double choose_aim(const cs_ipm *ipm, double most, double least_gap) {
    const cs_program *q = &ipm->program;
    double gap = ipm->gap, miss = 0;
    double share = gap > 0 ? gap_after(ipm, fmin(most, 1)) / gap : 0;
    double aim = fmax(gap * pow(share, 3), least_gap);
    if (q->indefinite) {
        const cs_block *target = q->spreads + q->total.spread_blocks - 1;
        if (target->cone == CS_ZERO)
            miss = -cs_zero_cone.depth(target, ipm->x.room + target->at, NULL);
        aim = fmax(aim, AIM_PER_UNREST * (find_drift(ipm) + ipm->x.unrest));
        aim = fmax(aim, gap * fmin(AIM_IF_RANDOM, cs_ipm_randomness(ipm) / AIM_IF_RANDOM));
        aim = fmax(aim, gap * AIM_PER_MISS * miss);
        aim = fmax(aim, gap * AIM_IF_DAMPED * fmin(ipm->system.damping, 1));
        /* A miss is worth its square. Far below that, the gap would run out before the miss does.
         */
        aim = fmax(aim, miss * miss * cs_ipm_worth(ipm));
    }
    aim = fmax(aim, gap * fmin(AIM_IF_SLOW, pow(1 - ipm->last_length, 2)));
    if (ipm->borne_out < (q->indefinite || ipm->delicate ? 1 : CS_BADLY_SURPRISED))
        aim = fmax(aim, gap * AIM_IF_SURPRISED);
    aim = fmin(aim, gap);
    /* The target needs more randomness than this temperature gives short of the domain's edge. */
    if (miss > CS_FAR && ipm->borne_out < 1 / MOST_RISE)
        aim = MOST_RISE * gap;
    /* A bound that leads the objective shows that the gap understates the way still to go. */
    if (most < CS_SLOW_STEP)
        aim = fmax(aim, MOST_RISE * fmin(cs_ipm_lead(ipm), gap));
    return aim;
}

/* Whether the last step shows that the rest of the run needs finer directions. A warm start's first
 * step is surprised by the change of the problem. So is any step far from the optimum, but with
 * prices or negative weights that goes on. */
static bool proves_delicate(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    double size = cs_ipm_size(ipm);
    bool telling = ipm->gap < size || q->problem->has_prices || !is_calm(ipm);
    return !ipm->warm && ((telling && ipm->borne_out < CS_BADLY_SURPRISED) ||
                          (ipm->last_length < CS_SLOW_STEP && ipm->gap < CS_NEARLY_CLOSED * size));
}

double cs_ipm_step(cs_ipm *ipm, double least_gap) {
    const cs_program *q = &ipm->program;
    cs_system *s = &ipm->system;
    double degree = fmax(ipm->degree, 1);
    if (ipm->delicate && ipm->gap < CS_NEARLY_CLOSED * cs_ipm_size(ipm) && !cs_align_blocks(ipm))
        return 0;
    for (size_t b = 0; b < cs_block_count(q);) {
        cs_block run = cs_next_run(q, &b);
        if (!cs_cone_of(&run)->scale(&run, &ipm->x))
            return 0;
    }
    s->mu = fmax(ipm->gap, least_gap) / degree;
    s->proximal = CS_DUAL_PROXIMAL / ipm->scale;
    s->damping = brake(ipm, choose_damping(ipm));
    int last_pairs = s->pair_count;
    cs_system_factor(s);

    /* The predictor need only be right on average, and the corrector in every slack. */
    double fine = ipm->delicate ? CS_FINE_DIRECTION : 1;
    bool trusted = !ipm->delicate && !q->indefinite && last_pairs <= TRUSTED_PAIRS;
    double most = find_direction(ipm, 0, false, trusted ? INFINITY : sqrt(degree * fine));
    double aim = choose_aim(ipm, most, least_gap);
    /* The corrector allows for as much of the predictor as could be taken. An elastic program would
     * otherwise go round in circles after a short one. */
    if (most < (ipm->delicate ? 1 : q->version.elastic && !q->indefinite ? CS_FAR : 0))
        cs_scale(cs_entry_count(q), most, ipm->x.dtheta, ipm->x.dtheta);
    double longest = fmin(1, to_boundary(ipm) *
                                 find_direction(ipm, aim / degree, true, fmin(fine, CS_DIRECTION)));
    ipm->drift = find_drift(ipm);
    if (q->indefinite && q->problem->terminal == COVSTEER_SOFT) {
        double floor = aim / (ipm->x.weight * cs_trace(q->problem->n, q->problem->Sigma_d));
        ipm->x.floor = fmin(ipm->x.floor, fmax(floor * floor, CS_LEAST_VARIANCE));
    }
    double length = search(ipm, longest);
    ipm->borne_out = length / longest;
    ipm->last_length = length;
    ipm->delicate |= proves_delicate(ipm);
    cs_ipm_measure(ipm);
    return length;
}
