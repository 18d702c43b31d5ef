/* One step of lq/spread.inc, for those who find their gains from a root as they go. */
#include "lq/moments.h"

#include "linalg/rows.inc"

#include "lq/spread.inc"

void cs_carry(int order, const double *root, const double *G, double *next, double *work) {
    size_t n = (size_t)order, X = rows_width(n);
    spread x = spread_in(n, &work), to = spread_in(n, &work);
    double *columns = rows_carve(&work, n * X);
    rows_load(n, n, next, n, 1, columns);
    rows_clear(spread_size(n), to.rows);
    spread_add(n, n, columns, to, work);
    rows_load(n, n, root, n, 1, x.rows);
    for (size_t k = 0; k < n; k++)
        x.weights[k] = 1;
    rows_load(n, n, G, 1, n, columns);
    spread_carry(n, x, columns, to, work);
    spread_root(n, to, next);
}
