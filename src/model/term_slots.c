/* The keys of each type of term, and where their numbers are kept. */
#include "model/term.h"

#include <math.h>

static const struct {
    const char *names[CS_GIVEN_SLOTS];
    unsigned required;
} KEYS[CS_TERM_TYPES] = {
    [COVSTEER_HALFSPACE] = {{"a", "b", NULL, NULL, "risk", "penalty"},
                            1 << CS_MATRIX | 1 << CS_BOUND | 1 << CS_RISK},
    [COVSTEER_NORM] = {{"C", "bound", "center", NULL, "risk", "penalty"},
                       1 << CS_BOUND | 1 << CS_RISK},
    [COVSTEER_COVARIANCE_BOUND] = {{"C", "bound"}, 1 << CS_BOUND},
    [COVSTEER_WAYPOINT] = {{"C", "value"}, 1 << CS_BOUND},
    [COVSTEER_CONE] = {{"C", "bound", "center", "a", "risk", "penalty"},
                       1 << CS_AXIS | 1 << CS_RISK},
    [CS_BALL] = {{"C", "radius", "center", NULL, "risk", "penalty"}, 1 << CS_BOUND | 1 << CS_RISK},
    [CS_POLYTOPE] = {{"C", "b", NULL, "a", "risk", "penalty"},
                     1 << CS_BOUND | 1 << CS_AXIS | 1 << CS_RISK},
    [CS_QUADRATIC_COST] = {{"C", "weight", "reference"}, 1 << CS_BOUND},
    [CS_NORM_COST] = {{"C", NULL, NULL, NULL, "risk", "weight"}, 0},
    [CS_LINEAR_COST] = {{"a"}, 1 << CS_MATRIX},
};

const char *cs_slot_name(int type, cs_slot slot) {
    return KEYS[type].names[slot];
}

const char *cs_slot_key(const cs_term *c, cs_slot slot) {
    return slot == CS_RISK && c->joint ? "joint_risk" : cs_slot_name(c->type, slot);
}

bool cs_slot_required(int type, cs_slot slot) {
    return KEYS[type].required >> slot & 1;
}

void cs_slot_shape(const cs_term *c, cs_slot slot, size_t *rows, size_t *cols) {
    size_t r = (size_t)c->rows, size = (size_t)c->cols;
    bool square = c->type == COVSTEER_COVARIANCE_BOUND || c->type == CS_QUADRATIC_COST;
    bool round = c->type == COVSTEER_NORM || c->type == COVSTEER_CONE || c->type == CS_NORM_COST ||
                 c->type == CS_BALL;
    size_t faces = (size_t)c->faces;
    const size_t shapes[CS_SLOTS][2] = {
        [CS_MATRIX] = {r, size},
        [CS_BOUND] = {round   ? 1
                      : faces ? faces
                              : r,
                      square ? r : 1},
        [CS_CENTER] = {round || c->type == CS_QUADRATIC_COST ? r : 0, 1},
        [CS_AXIS] = {c->type == COVSTEER_CONE ? size : faces, faces ? r : 1},
        [CS_RISK] = {1, 1},
        [CS_PRICE] = {1, 1},
        [CS_QUANTILES] = {2, 1},
        [CS_ROOT] = {square ? r : 0, r}};
    *rows = shapes[slot][0];
    *cols = shapes[slot][1];
}

size_t cs_slot_count(const cs_term *c, cs_slot slot) {
    size_t rows = 0, cols = 0;
    cs_slot_shape(c, slot, &rows, &cols);
    return rows * cols * (c->by_stage >> slot & 1 ? (size_t)cs_term_stages(c) : 1);
}

size_t cs_term_lay_out(cs_term *c, double *block) {
    size_t used = 0, rows = 0, cols = 0;
    for (cs_slot slot = 0; slot < CS_SLOTS; slot++) {
        cs_slot source = slot == CS_QUANTILES ? CS_RISK : slot == CS_ROOT ? CS_BOUND : slot;
        bool varies = c->by_stage >> source & 1;
        cs_slot_shape(c, slot, &rows, &cols);
        c->slots[slot] = (cs_staged){block ? block + used : NULL, varies ? rows * cols : 0};
        used += rows * cols * (varies ? (size_t)cs_term_stages(c) : 1);
    }
    return c->size = used;
}

void cs_term_move(cs_term *c, double *block) {
    const double *old = c->slots[CS_MATRIX].data;
    for (cs_slot slot = 0; slot < CS_SLOTS; slot++)
        c->slots[slot].data = block + (c->slots[slot].data - old);
    cs_term_seek(c, c->first);
}

void cs_term_seek(cs_term *c, int t) {
    int k = t - c->first;
    c->C = cs_at(c->slots[CS_MATRIX], k);
    c->bound = cs_at(c->slots[CS_BOUND], k);
    c->center = cs_at(c->slots[CS_CENTER], k);
    c->a = cs_at(c->slots[CS_AXIS], k);
    c->root = cs_at(c->slots[CS_ROOT], k);
    c->risk = *cs_at(c->slots[CS_RISK], k);
    c->quantile = cs_at(c->slots[CS_QUANTILES], k)[0];
    c->a_quantile = cs_at(c->slots[CS_QUANTILES], k)[1];
    c->price = cs_term_is_priced(c) ? *cs_at(c->slots[CS_PRICE], k) : INFINITY;
}
