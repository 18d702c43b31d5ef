#include "export/outline.h"

#include "linalg/dense.h"

#include <math.h>

enum { TANGENTS = 72 };
/* A vector with less than this share outside a span is drawn as if it lay inside. */
static const double IN_SPAN = 1e-12;

size_t cs_outline_work(const covsteer_problem *p) {
    int most = p->n + p->m;
    for (int i = 0; i < p->constraint_count; i++)
        most = p->terms[i].rows > most ? p->terms[i].rows : most;
    return (size_t)most * (2 * most + 5) + cs_work_size(most);
}

static bool find_columns(cs_window w, const cs_term *c, int columns[2]) {
    bool behind = c->on == COVSTEER_ON_BOTH && w.of == COVSTEER_ON_INPUT;
    for (int k = 0; k < 2; k++)
        columns[k] = w.axes[k] + (behind ? w.problem->n : 0);
    return c->on == w.of || c->on == COVSTEER_ON_BOTH;
}

/* The two rows E of the pseudo-inverse of C, so that E C z gives the coordinates if anything does.
 */
static const double *pseudo_inverse_rows(const cs_term *c, const int columns[2], double *work) {
    int rows = c->rows, size = c->cols;
    double *E = work, *values = E + 2 * rows, *V = values + rows, *X = V + rows * rows;
    cs_copy(rows * size, c->C, X);
    cs_svd_rows(rows, size, X, values, V);
    cs_zero(2 * rows, E);
    for (int axis = 0; axis < 2; axis++) {
        double captured = 0;
        for (int k = 0; k < rows && values[k] > IN_SPAN * values[0]; k++) {
            double part = X[k * size + columns[axis]] / values[k];
            captured += part * part;
            cs_axpy(rows, part / values[k], V + k * rows, E + axis * rows);
        }
        if (!(captured > 1 - IN_SPAN))
            return NULL;
    }
    return E;
}

bool cs_view_constraint(cs_window w, const cs_term *c, cs_view *view) {
    int columns[2];
    const double *E = find_columns(w, c, columns) ? pseudo_inverse_rows(c, columns, w.work) : NULL;
    if (!E)
        return false;
    double shape[4] = {0};
    if (c->type == COVSTEER_COVARIANCE_BOUND)
        cs_congruence(2, c->rows, E, c->bound, shape, w.work + 2 * c->rows);
    *view = (cs_view){.shape = {shape[0], shape[1], shape[3]}};
    if (c->type == COVSTEER_WAYPOINT)
        cs_mul(CS_NN, 2, 1, c->rows, E, c->bound, view->centre);
    return true;
}

/* The row's entries at the coordinates. False if it has others. */
static bool row_within(const cs_outline *o, const double *row, double a[2]) {
    for (int i = 0; i < o->c->cols; i++)
        if (row[i] != 0 && i != o->columns[0] && i != o->columns[1])
            return false;
    a[0] = row[o->columns[0]];
    a[1] = o->columns[1] != o->columns[0] ? row[o->columns[1]] : 0;
    return true;
}

/* Gram and Schmidt: puts v, less its parts along the `count` rows of Q, in the next row. Returns
 * the length that is left, and scales the row by it unless it is 0. `parts` gets those from row
 * `first` on. */
static double orthogonalize(size_t size, const double *v, size_t stride, double *Q, int count,
                            int first, double *parts) {
    double *q = Q + count * size;
    for (size_t i = 0; i < size; i++)
        q[i] = v[i * stride];
    double whole = sqrt(cs_dot(size, q, q));
    for (int k = 0; k < count; k++) {
        double part = cs_dot(size, Q + k * size, q);
        cs_axpy(size, -part, Q + k * size, q);
        if (k >= first)
            parts[k - first] = part;
    }
    double left = sqrt(cs_dot(size, q, q));
    if (!(left > IN_SPAN * whole))
        return 0;
    cs_scale(size, 1 / left, q, q);
    return left;
}

/* The other coordinates cancel all of C z - center that their columns span. Returns the length of
 * the part of the center that no coordinate reaches. */
static double reduce(cs_outline *o, double *Q) {
    const cs_term *c = o->c;
    size_t rows = (size_t)c->rows, cols = (size_t)c->cols;
    int others = 0;
    for (int j = 0; j < c->cols; j++)
        if (j != o->columns[0] && j != o->columns[1])
            others += orthogonalize(rows, c->C + j, cols, Q, others, others, o->k) > 0;
    for (int axis = 0; axis < 1 + (o->columns[0] != o->columns[1]); axis++) {
        double parts[2] = {0};
        double left =
            orthogonalize(rows, c->C + o->columns[axis], cols, Q, others + o->rank, others, parts);
        o->H[0][axis] = parts[0];
        if (left > 0)
            o->H[o->rank++][axis] = left;
    }
    return orthogonalize(rows, c->center, 1, Q, others + o->rank, others, o->k);
}

cs_outline cs_outline_of(cs_window w, const cs_term *c) {
    cs_outline o = {.c = c};
    bool cone = c->type == COVSTEER_CONE;
    if (!find_columns(w, c, o.columns))
        return o;
    o.facets = c->type == COVSTEER_HALFSPACE ? c->rows : 0;
    if (cone ? !row_within(&o, c->a, o.a) : c->type != COVSTEER_NORM)
        return o;
    double offset = reduce(&o, w.work);
    if (cone ? offset > 0 : offset > *c->bound) /* a hyperbola, or nothing is allowed */
        return (cs_outline){.c = c};
    o.bound = cone ? *c->bound : sqrt((*c->bound - offset) * (*c->bound + offset));
    o.facets = o.rank < 2 ? o.rank + 1 : cone ? TANGENTS : 0;
    return o;
}

bool cs_facet(const cs_outline *o, int index, double a[2], double *b) {
    if (o->c->type == COVSTEER_HALFSPACE) {
        *b = o->c->bound[index];
        return row_within(o, o->c->C + (size_t)index * o->c->cols, a) && (a[0] != 0 || a[1] != 0);
    }
    double angle = 2 * M_PI * index / o->facets, v[] = {cos(angle), sin(angle)};
    for (int j = 0; j < 2; j++)
        a[j] = v[0] * o->H[0][j] + v[1] * o->H[1][j] - o->a[j];
    *b = o->bound + v[0] * o->k[0] + v[1] * o->k[1];
    return a[0] != 0 || a[1] != 0;
}

/* With G the inverse of the triangle H, the centre is G k and the shape bound^2 G G'. */
bool cs_outline_ellipse(const cs_outline *o, cs_view *view) {
    if (o->c->type != COVSTEER_NORM || o->rank < 2)
        return false;
    double xx = 1 / o->H[0][0], yy = 1 / o->H[1][1], xy = -o->H[0][1] * xx * yy;
    double square = o->bound * o->bound;
    *view = (cs_view){{xx * o->k[0] + xy * o->k[1], yy * o->k[1]},
                      {square * (xx * xx + xy * xy), square * xy * yy, square * yy * yy}};
    return true;
}

int cs_same_until(const cs_term *whole, int row, int t) {
    for (; whole->by_stage && t < whole->last; t++)
        for (cs_slot slot = CS_MATRIX; slot <= CS_AXIS; slot++) {
            size_t stride = whole->slots[slot].stride, size = stride / (size_t)cs_term_width(whole);
            const double *now = cs_at(whole->slots[slot], t - whole->first) + row * size;
            for (size_t e = 0; e < size; e++)
                if (now[e] != now[stride + e])
                    return t;
        }
    return whole->last;
}
