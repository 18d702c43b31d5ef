/* The frame is cut down by one half-plane after another: a polytope's faces, or a ball's tangents.
 */
#include "export/silhouette.h"

#include "linalg/dense.h"

#include <math.h>

enum { TANGENTS = 96, MOST_CORNERS = 2 * TANGENTS };

typedef struct {
    int count;
    cs_corner corners[MOST_CORNERS];
} polygon;

/* Keeps a'p <= b. */
static void cut(polygon *shape, const double a[2], double b) {
    polygon left = {0};
    for (int i = 0; i < shape->count && left.count + 2 <= MOST_CORNERS; i++) {
        const double *from = shape->corners[i].at, *to = shape->corners[(i + 1) % shape->count].at;
        double here = b - cs_dot(2, a, from), there = b - cs_dot(2, a, to);
        if (here >= 0)
            left.corners[left.count++] = shape->corners[i];
        if ((here >= 0) != (there >= 0))
            cs_combine(2, there / (there - here), from, here / (here - there), to,
                       left.corners[left.count++].at);
    }
    *shape = left;
}

/* Over the plane, C z is y + p[0] along[0] + p[1] along[1]. */
typedef struct {
    size_t rows;
    double *y, *along[2];
} section;

static void cut_by_ball(polygon *shape, const cs_term *c, section s) {
    cs_axpy(s.rows, -1, c->center, s.y);
    double H[2][2] = {{0}}, k[2] = {0}; /* |y + along p|^2 = |H p + k|^2 + what is left of y */
    for (int i = 0; i < 2; i++) {
        H[i][i] = sqrt(cs_dot(s.rows, s.along[i], s.along[i]));
        cs_scale(s.rows, H[i][i] > 0 ? 1 / H[i][i] : 0, s.along[i], s.along[i]);
        if (i == 0) {
            H[0][1] = cs_dot(s.rows, s.along[0], s.along[1]);
            cs_axpy(s.rows, -H[0][1], s.along[0], s.along[1]);
        }
        k[i] = cs_dot(s.rows, s.along[i], s.y);
        cs_axpy(s.rows, -k[i], s.along[i], s.y);
    }
    double square = *c->bound * *c->bound - cs_dot(s.rows, s.y, s.y);
    shape->count *= square > 0;
    for (int i = 0; shape->count > 0 && i < TANGENTS; i++) {
        double v[] = {cos(2 * M_PI * i / TANGENTS), sin(2 * M_PI * i / TANGENTS)};
        cut(shape, (double[]){v[0] * H[0][0], v[0] * H[0][1] + v[1] * H[1][1]},
            sqrt(square) - cs_dot(2, v, k));
    }
}

void cs_draw_obstacle(cs_window w, const cs_term *c, const double *mean, cs_box frame,
                      cs_pen *pen) {
    size_t rows = (size_t)c->rows, cols = (size_t)c->cols;
    section s = {rows, w.work, {w.work + rows, w.work + 2 * rows}};
    cs_mul(CS_NN, c->rows, 1, c->cols, c->C, mean, s.y);
    for (int axis = 0; axis < 2; axis++) {
        for (size_t i = 0; i < rows; i++)
            s.along[axis][i] = c->C[i * cols + (size_t)w.axes[axis]];
        cs_axpy(rows, -mean[w.axes[axis]], s.along[axis], s.y);
    }
    if (cs_all_zero(2 * rows, s.along[0]))
        return;
    polygon shape = {.count = 4};
    for (int i = 0; i < 4; i++)
        shape.corners[i] =
            (cs_corner){{(i % 3 ? frame.high : frame.low)[0], (i > 1 ? frame.high : frame.low)[1]}};
    if (c->type == CS_BALL)
        cut_by_ball(&shape, c, s);
    for (int f = 0; f < c->faces; f++) {
        const double *a = c->a + (size_t)f * rows;
        cut(&shape, (double[]){cs_dot(rows, a, s.along[0]), cs_dot(rows, a, s.along[1])},
            c->bound[f] - cs_dot(rows, a, s.y));
    }
    for (int i = 0; shape.count > 0 && i <= shape.count; i++)
        cs_pen_to(pen, shape.corners[i % shape.count].at[0], shape.corners[i % shape.count].at[1]);
    cs_pen_lift(pen);
}
