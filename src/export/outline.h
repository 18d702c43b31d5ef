/* What a constraint says of one or two coordinates of the state or the input. Each function takes
 * the term at one stage. */
#ifndef CS_OUTLINE_H
#define CS_OUTLINE_H

#include "model/problem.h"

typedef struct {
    const covsteer_problem *problem;
    covsteer_signal of;
    int axes[2];  /* one coordinate twice for it alone */
    double *work; /* cs_outline_work */
} cs_window;

size_t cs_outline_work(const covsteer_problem *problem);

typedef struct {
    double centre[2];
    double shape[3]; /* xx, xy and yy */
} cs_view;

/* A waypoint as the centre, or a covariance bound as the shape. False unless C z fixes the
 * coordinates. */
bool cs_view_constraint(cs_window window, const cs_term *c, cs_view *view);

/* The coordinates p that a half-space, norm or cone allows for some value of the others. For a norm
 * or a cone that is |H p - k| <= bound + a'p, where H has `rank` rows. */
typedef struct {
    const cs_term *c;
    int columns[2]; /* of the coordinates in C */
    int facets;     /* 0 if there is nothing to draw, or an ellipse */
    int rank;
    double H[2][2], k[2], a[2], bound;
} cs_outline;

cs_outline cs_outline_of(cs_window window, const cs_term *c);
/* a'p <= b. A curved cone is drawn by its tangents. False for a row that leaves the window. */
bool cs_facet(const cs_outline *outline, int index, double a[2], double *b);
/* False unless it is a norm that bounds both coordinates. */
bool cs_outline_ellipse(const cs_outline *outline, cs_view *view);

/* The last stage from t on at which a row of a half-space, or all of another term, stays as it is
 * at t. */
int cs_same_until(const cs_term *whole, int row, int t);

#endif
