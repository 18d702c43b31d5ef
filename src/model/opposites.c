/* Two-sided limits, given as pairs of half-spaces. */
#include "model/term.h"

#include <stddef.h>

/* The only row of C that is the negative of this one, or -1. */
static int only_opposite(const cs_term *c, const double *C, int row) {
    size_t cols = (size_t)c->cols;
    int found = -1;
    for (int i = 0; i < c->rows; i++) {
        size_t j = 0;
        while (j < cols && C[(size_t)i * cols + j] == -C[(size_t)row * cols + j])
            j++;
        if (j == cols && found >= 0)
            return -1;
        found = j == cols ? i : found;
    }
    return found;
}

int cs_count_opposites(const cs_term *c) {
    int stages = c->by_stage >> CS_MATRIX & 1 ? cs_term_stages(c) : 1;
    int least = c->type == COVSTEER_HALFSPACE ? c->rows : 0;
    for (int k = 0; k < stages && least > 0; k++) {
        const double *C = cs_at(c->slots[CS_MATRIX], k);
        int pairs = 0;
        for (int i = 0; i < c->rows; i++) {
            int other = only_opposite(c, C, i);
            pairs += other > i && only_opposite(c, C, other) == i;
        }
        least = pairs < least ? pairs : least;
    }
    return least;
}
