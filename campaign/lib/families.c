#include "families.h"

#include "linalg/dense.h"
#include "paths.h"
#include "plants.h"
#include "targets.h"

typedef enum { TARGET_PLAIN, TARGET_INSIDE, TARGET_OUTSIDE, TARGET_WIDE } target_kind;

enum {
    HALFSPACE = 1 << COVSTEER_HALFSPACE,
    NORM = 1 << COVSTEER_NORM,
    COVARIANCE = 1 << COVSTEER_COVARIANCE_BOUND,
    WAYPOINT = 1 << COVSTEER_WAYPOINT,
    EVERY_TYPE = HALFSPACE | NORM | COVARIANCE | WAYPOINT
};

/* Shares are probabilities. What is neither soft nor exact is hard. */
typedef struct {
    const char *name;
    plant_kind plant;
    target_kind target;
    double soft, exact, singular, varying, units;
    int paths; /* the constraint types, as bits */
    bool large, long_horizon;
} recipe;

#define MIXED .soft = 0.25, .exact = 0.15
#define ROUGH .singular = 0.1, .varying = 0.2, .units = 0.15

/* A family's place is part of its seed: add new ones at the end. */
static const recipe RECIPES[] = {
    {"stable", .plant = PLANT_STABLE},
    {"vehicle", .plant = PLANT_VEHICLE, MIXED},
    {"unstable", .plant = PLANT_UNSTABLE, MIXED},
    {"long", .plant = PLANT_ANY, MIXED, .long_horizon = true},
    {"large", .plant = PLANT_ANY, MIXED, .large = true},
    {"nilpotent", .plant = PLANT_NILPOTENT, MIXED},
    {"uncontrollable", .plant = PLANT_UNCONTROLLABLE, MIXED, .units = 0.15},
    {"singular", MIXED, .singular = 1},
    {"time-varying", MIXED, .varying = 1},
    {"units", MIXED, .singular = 0.1, .varying = 0.2, .units = 1},
    {"barely-feasible", .target = TARGET_INSIDE, .soft = 0.15, .varying = 0.2, .units = 0.15},
    {"barely-infeasible", .target = TARGET_OUTSIDE, .soft = 0.15, .exact = 0.15, .varying = 0.2,
     .units = 0.15},
    {"soft", .soft = 1, ROUGH},
    {"soft-edge", .plant = PLANT_DAMPED, .target = TARGET_WIDE, .soft = 1, .units = 0.15},
    {"exact", .exact = 1, ROUGH},
    {"halfspace", MIXED, ROUGH, .paths = HALFSPACE},
    {"norm", MIXED, ROUGH, .paths = NORM},
    {"covariance", MIXED, ROUGH, .paths = COVARIANCE},
    {"waypoint", MIXED, ROUGH, .paths = WAYPOINT},
    {"all-constraints", MIXED, ROUGH, .paths = EVERY_TYPE},
};

/* Disturbance gains cancel the open loop's growth, so their rounding error grows with it. */
static const double MAX_OPEN_LOOP_GROWTH = 1e6;

int family_count(void) {
    return (int)(sizeof RECIPES / sizeof *RECIPES);
}

const char *family_name(int family) {
    return RECIPES[family].name;
}

int family_find(const char *name) {
    for (int family = 0; family < family_count(); family++)
        if (!strcmp(name, RECIPES[family].name))
            return family;
    return -1;
}

static void draw_sizes(draft *d, const recipe *r) {
    d->n = r->large ? draw_integer(d, 9, 24) : (int)draw_scale(d, 1.6, r->paths ? 7 : 9);
    int fewest = (d->n + 3) / 4;
    d->m = draw_integer(d, fewest, draw_chance(d, 0.15) ? d->n + 1 : (d->n + 1) / 2);
    if (r->long_horizon)
        d->T = (int)draw_scale(d, 100, 2000);
    else if (!r->paths && draw_chance(d, 0.05))
        d->T = draw_integer(d, 1, 3);
    else
        d->T = (int)draw_scale(d, 4, r->paths ? 41 : 81);
    if (r->target == TARGET_WIDE)
        d->T += 15;
}

static void draw_policy_class(draft *d, const recipe *r) {
    if (draw_chance(d, 0.4))
        d->gamma = (int)draw_scale(d, 1, d->T < 24 ? d->T + 2 : 26) - 1;
    if (!r->long_horizon && draw_chance(d, 0.3))
        d->form = draw_chance(d, 0.5) ? COVSTEER_FORM_DISTURBANCE : COVSTEER_FORM_HISTORY;
    if (draft_truncated(d) || d->form == COVSTEER_FORM_DISTURBANCE)
        limit_growth(d, MAX_OPEN_LOOP_GROWTH);
}

static void draw_system(draft *d, const recipe *r) {
    draw_sizes(d, r);
    draw_plant(d, r->plant);
    draw_drift_and_weights(d, 0.3);
    if (draw_chance(d, r->singular))
        draw_singular_sources(d);
    if (draw_chance(d, r->varying))
        draw_time_variation(d);
    draw_policy_class(d, r);
}

static covsteer_constraint_type draw_type(draft *d, int types) {
    for (;;) {
        int type = draw_integer(d, COVSTEER_HALFSPACE, COVSTEER_WAYPOINT);
        if (types & (1 << type))
            return (covsteer_constraint_type)type;
    }
}

static void duplicate_first_constraint(draft *d) {
    cs_term *copy = &d->constraints[d->constraint_count++];
    *copy = d->constraints[0];
    copy->C = draft_array(d, copy->rows, draft_width(d, copy->on));
    cs_copy(area(copy->rows, draft_width(d, copy->on)), d->constraints[0].C, copy->C);
}

static bool draw_plain_problem(draft *d, const recipe *r, bool spoil) {
    witness_design design = draw_design(d, draw_scale(d, 0.3, 300));
    if (d->terminal == COVSTEER_EXACT && draw_chance(d, 0.6))
        design.excitation = draw_scale(d, 0.03, 1);
    int count = r->paths ? draw_integer(d, 1, 2) + (r->paths == EVERY_TYPE ? 2 : 0) : 0;
    for (int i = 0; i < count; i++)
        draw_constraint(d, draw_type(d, r->paths), &design);
    witness w = witness_run(d, &design);
    if (!draw_feasible_target(d, &design, &w))
        return false;
    for (int i = 0; i < count; i++) {
        double slack = draw_chance(d, 0.1) ? 100 : draw_scale(d, 1e-3, 0.2); /* 100 never binds */
        fit_bound(d, &d->constraints[i], &w, slack);
    }
    if (count && draw_chance(d, 0.1))
        duplicate_first_constraint(d);
    if (spoil && count && draw_chance(d, 0.85))
        draw_conflict(d, draw_type(d, r->paths), &w);
    else if (spoil)
        spoil_target(d, &design);
    return true;
}

static bool draw_target(draft *d, const recipe *r, bool spoil) {
    if (r->target == TARGET_PLAIN)
        return draw_plain_problem(d, r, spoil);
    if (r->target == TARGET_WIDE) {
        draw_wide_target(d);
        return true;
    }
    d->feasible = r->target == TARGET_INSIDE;
    return draw_marginal_target(d);
}

draft family_draw(int family, int seed) {
    const recipe *r = &RECIPES[family];
    draft d = {.random = (uint64_t)family << 32 | (uint32_t)seed};
    double kind = draw_uniform(&d, 0, 1);
    bool spoil = draw_chance(&d, r->paths || r->plant == PLANT_UNCONTROLLABLE ? 0.2 : 0.1);
    do {
        draft_clear(&d);
        if (kind < r->soft + r->exact)
            d.terminal = kind < r->soft ? COVSTEER_SOFT : COVSTEER_EXACT;
        draw_system(&d, r);
    } while (!draw_target(&d, r, spoil));
    if (draw_chance(&d, r->units))
        draw_units(&d);
    return d;
}
