/* Ellipses along the mean path, in the plane of two states. */
#include "export/figure.h"

#include "export/silhouette.h"

#include <math.h>

enum { MOST_ELLIPSES = 60, MOST_BOUNDS = 8, MOST_POINTS = 2000, ELLIPSE_POINTS = 72 };
static const double SHADING = 0.04; /* the depth of a forbidden side, as a share of the frame */
static const double NEARBY = 0.2;   /* how far it widens to take in obstacles, likewise */

typedef struct {
    const cs_figure *figure;
    int axes[2];
    cs_box frame;
} plane;

static cs_view project(const plane *s, const double *mean, const double *covariance) {
    int n = s->figure->problem->n, x = s->axes[0], y = s->axes[1];
    return (cs_view){{mean[x], mean[y]},
                     {covariance[x * n + x], covariance[x * n + y], covariance[y * n + y]}};
}

static cs_view stage(const plane *s, int t) {
    cs_signal_moments z = cs_moments_of(s->figure->solution, COVSTEER_ON_STATE, t, NULL);
    return project(s, z.mean, z.covariance);
}

static bool has_target(const plane *s) {
    return s->figure->problem->terminal != COVSTEER_FREE;
}

static cs_view target(const plane *s) {
    return project(s, s->figure->problem->mu_d, s->figure->problem->Sigma_d);
}

/* The unit circle under the Cholesky factor [a 0; b c] of the shape. */
static void ellipse(cs_pen *pen, cs_view e, double radius) {
    double a = sqrt(fmax(e.shape[0], 0)), b = a > 0 ? e.shape[1] / a : 0;
    double c = sqrt(fmax(e.shape[2] - b * b, 0));
    for (int k = 0; k <= ELLIPSE_POINTS; k++) {
        double angle = 2 * M_PI * k / ELLIPSE_POINTS;
        cs_pen_to(pen, e.centre[0] + radius * a * cos(angle),
                  e.centre[1] + radius * (b * cos(angle) + c * sin(angle)));
    }
    cs_pen_lift(pen);
}

static void centre(cs_pen *pen, cs_view e) {
    cs_pen_to(pen, e.centre[0], e.centre[1]);
}

static void draw_ellipses(const void *scene, cs_pen *pen) {
    int T = ((const plane *)scene)->figure->problem->T;
    for (int t = 0; t < T; t = cs_next_stage(t, T, MOST_ELLIPSES))
        ellipse(pen, stage(scene, t), 2);
}

static void draw_centres(const void *scene, cs_pen *pen) {
    int T = ((const plane *)scene)->figure->problem->T;
    for (int t = 0; t < T; t = cs_next_stage(t, T, MOST_ELLIPSES))
        centre(pen, stage(scene, t));
}

static void draw_mean(const void *scene, cs_pen *pen) {
    int T = ((const plane *)scene)->figure->problem->T;
    for (int t = 0; t <= T; t = cs_next_stage(t, T, MOST_POINTS))
        centre(pen, stage(scene, t));
}

static void draw_final(const void *scene, cs_pen *pen) {
    ellipse(pen, stage(scene, ((const plane *)scene)->figure->problem->T), 2);
}

static void draw_final_centre(const void *scene, cs_pen *pen) {
    centre(pen, stage(scene, ((const plane *)scene)->figure->problem->T));
}

static void draw_target(const void *scene, cs_pen *pen) {
    const plane *s = scene;
    if (has_target(s) && !cs_target_is_loose(s->figure, s->axes[0]) &&
        !cs_target_is_loose(s->figure, s->axes[1]))
        ellipse(pen, target(scene), 2);
}

static void draw_target_centre(const void *scene, cs_pen *pen) {
    if (has_target(scene))
        centre(pen, target(scene));
}

static void mark_reference(const plane *s, cs_pen *pen, int t) {
    cs_pen_to(pen, cs_reference_at(s->figure->problem, COVSTEER_ON_STATE, s->axes[0], t),
              cs_reference_at(s->figure->problem, COVSTEER_ON_STATE, s->axes[1], t));
}

static void draw_reference(const void *scene, cs_pen *pen) {
    int T = ((const plane *)scene)->figure->problem->T;
    for (int t = 0; t <= T; t = cs_next_stage(t, T, MOST_POINTS))
        mark_reference(scene, pen, t);
}

/* A reference that stands still has no line to show. */
static void draw_reference_end(const void *scene, cs_pen *pen) {
    for (int t = ((const plane *)scene)->figure->problem->T; t >= 0 && pen->points == 0; t--)
        mark_reference(scene, pen, t);
}

static void draw_paths(const void *scene, cs_pen *pen) {
    const plane *s = scene;
    const cs_figure *f = s->figure;
    for (int run = 0, T = f->problem->T; run < f->settings.paths; run++) {
        const cs_sampler *sampler = cs_run_at(f->runs, run, f->settings.paths);
        for (int t = 0; sampler && t <= T; t = cs_next_stage(t, T, MOST_POINTS)) {
            const double *x = sampler->x + (size_t)t * f->problem->n;
            cs_pen_to(pen, x[s->axes[0]], x[s->axes[1]]);
        }
        cs_pen_lift(pen);
    }
}

/* ---- Constraints ---- */

/* The points foot + s * along, for s from `from` to `to`. In shares of the frame, `along` and
 * `outward` are unit vectors at right angles. */
typedef struct {
    double foot[2], along[2], outward[2], from, to;
} wall;

/* Stages at which a limit stands still. */
typedef struct {
    int first, last;
} stretch;

/* The first stretch, or the next one to be drawn. */
static stretch next_stretch(const cs_term *whole, int row, const stretch *after) {
    int first = whole->first;
    if (after) {
        int spaced = after->first + 1 + (cs_term_stages(whole) - 1) / MOST_ELLIPSES;
        first = spaced > after->last ? spaced : after->last + 1;
    }
    return (stretch){first, cs_same_until(whole, row, first)};
}

static cs_window window(const plane *s) {
    return (cs_window){
        s->figure->problem, COVSTEER_ON_STATE, {s->axes[0], s->axes[1]}, s->figure->work};
}

static double span(const plane *s, int axis) {
    return s->frame.high[axis] - s->frame.low[axis];
}

/* A wall that holds at some stages only ends where their ellipses do. */
static void cut_to_stages(const plane *s, stretch stages, wall *w) {
    if (stages.first <= 1 && stages.last >= s->figure->problem->T - 1)
        return;
    double d[] = {w->along[0] / span(s, 0) / span(s, 0), w->along[1] / span(s, 1) / span(s, 1)};
    w->from = INFINITY;
    w->to = -INFINITY;
    for (int t = stages.first; t <= stages.last; t++) {
        cs_view e = stage(s, t);
        double at = d[0] * (e.centre[0] - w->foot[0]) + d[1] * (e.centre[1] - w->foot[1]);
        double variance =
            d[0] * (d[0] * e.shape[0] + 2 * d[1] * e.shape[1]) + d[1] * d[1] * e.shape[2];
        double reach = fmax(2 * sqrt(fmax(variance, 0)), SHADING / 2);
        w->from = fmin(w->from, at - reach);
        w->to = fmax(w->to, at + reach);
    }
}

/* The walls of one polytope end where they meet. */
static void cut_to_corners(const plane *s, const cs_outline *o, int index, wall *w) {
    double a[2], b;
    for (int other = 0; other < o->facets; other++) {
        if (other == index || !cs_facet(o, other, a, &b))
            continue;
        double rate = a[0] * w->along[0] + a[1] * w->along[1];
        double room = b - a[0] * w->foot[0] - a[1] * w->foot[1];
        if (fabs(rate) < 1e-9 * hypot(a[0] * span(s, 0), a[1] * span(s, 1)))
            continue;
        if (rate > 0)
            w->to = fmin(w->to, room / rate);
        else
            w->from = fmax(w->from, room / rate);
    }
}

static bool find_wall(const plane *s, const cs_outline *o, stretch stages, int index, wall *w) {
    double a[2], b, middle[2];
    if (!cs_facet(o, index, a, &b))
        return false;
    double length = hypot(a[0] * span(s, 0), a[1] * span(s, 1));
    for (int k = 0; k < 2; k++)
        middle[k] = s->frame.low[k] + span(s, k) / 2;
    double distance = (b - a[0] * middle[0] - a[1] * middle[1]) / length;
    for (int k = 0; k < 2; k++) {
        w->outward[k] = a[k] * span(s, k) / length * span(s, k);
        w->along[k] = (k ? 1 : -1) * a[1 - k] * span(s, 1 - k) / length * span(s, k);
        w->foot[k] = middle[k] + distance * w->outward[k];
    }
    w->from = -1;
    w->to = 1;
    cut_to_stages(s, stages, w);
    cut_to_corners(s, o, index, w);
    return fabs(distance) < M_SQRT1_2 && w->from < w->to;
}

static cs_corner wall_point(const wall *w, double along, double outward) {
    return (cs_corner){{w->foot[0] + along * w->along[0] + outward * w->outward[0],
                        w->foot[1] + along * w->along[1] + outward * w->outward[1]}};
}

static void draw_wall(const plane *s, const wall *w, bool shading, cs_pen *pen) {
    const cs_corner corners[] = {wall_point(w, w->from, 0), wall_point(w, w->to, 0),
                                 wall_point(w, w->to, SHADING), wall_point(w, w->from, SHADING)};
    if (shading) {
        cs_pen_patch(pen, s->frame, corners);
        return;
    }
    for (int k = 0; k < 2; k++)
        cs_pen_to(pen, corners[k].at[0], corners[k].at[1]);
    cs_pen_lift(pen);
}

/* One row of a half-space, or all of another term. */
static void draw_outline(const plane *s, const cs_term *c, int row, bool shading, cs_pen *pen) {
    for (stretch r = next_stretch(c, row, NULL); r.first <= c->last; r = next_stretch(c, row, &r)) {
        cs_term room;
        cs_outline outline = cs_outline_of(window(s), cs_term_at(c, r.first, &room));
        cs_view view;
        wall w;
        if (!shading && cs_outline_ellipse(&outline, &view))
            ellipse(pen, view, 1);
        for (int index = row; index < outline.facets; index += cs_term_width(c))
            if (find_wall(s, &outline, r, index, &w))
                draw_wall(s, &w, shading, pen);
    }
}

static void draw_outlines(const plane *s, bool shading, cs_pen *pen) {
    const covsteer_problem *p = s->figure->problem;
    for (const cs_term *c = p->terms; c < p->terms + p->constraint_count; c++)
        for (int row = 0; row < cs_term_width(c); row++)
            draw_outline(s, c, row, shading, pen);
}

static void draw_forbidden(const void *scene, cs_pen *pen) {
    draw_outlines(scene, true, pen);
}

static void draw_limits(const void *scene, cs_pen *pen) {
    draw_outlines(scene, false, pen);
}

/* The stage of a stretch at which the path comes nearest. */
static int nearest_stage(const plane *s, int index, stretch r) {
    const double *margin = s->figure->solution->terms[index].margin;
    int first = s->figure->problem->terms[index].first, nearest = r.first;
    for (int t = r.first; t <= r.last; t++)
        nearest = margin[t - first] < margin[nearest - first] ? t : nearest;
    return nearest;
}

/* One that moves is drawn at a few stages. */
static void draw_obstacles_within(const plane *s, cs_box frame, cs_pen *pen) {
    const cs_figure *f = s->figure;
    for (int i = 0; i < f->problem->constraint_count; i++) {
        const cs_term *c = f->problem->terms + i;
        for (int first = c->first;
             cs_is_obstacle(c) && c->on != COVSTEER_ON_INPUT && first <= c->last;) {
            cs_term room;
            stretch r = {first, cs_same_until(c, 0, first)};
            int t = nearest_stage(s, i, r), spaced = first + 1 + cs_term_stages(c) / MOST_BOUNDS;
            cs_draw_obstacle(window(s), cs_term_at(c, t, &room),
                             cs_moments_of(f->solution, c->on, t, f->joint).mean, frame, pen);
            first = spaced > r.last ? spaced : r.last + 1;
        }
    }
}

static void draw_obstacles(const void *scene, cs_pen *pen) {
    draw_obstacles_within(scene, ((const plane *)scene)->frame, pen);
}

static void draw_views(const plane *s, int type, int most, cs_pen *pen) {
    const covsteer_problem *p = s->figure->problem;
    for (const cs_term *c = p->terms; c < p->terms + p->constraint_count; c++)
        for (int t = c->first; c->type == type && t <= c->last; t += cs_term_stages(c) / most + 1) {
            cs_term room;
            cs_view view, now = stage(s, t);
            if (!cs_view_constraint(window(s), cs_term_at(c, t, &room), &view))
                continue;
            if (type == COVSTEER_WAYPOINT) {
                centre(pen, view);
                continue;
            }
            view.centre[0] = now.centre[0];
            view.centre[1] = now.centre[1];
            ellipse(pen, view, 2);
        }
}

static void draw_bounds(const void *scene, cs_pen *pen) {
    draw_views(scene, COVSTEER_COVARIANCE_BOUND, MOST_BOUNDS, pen);
}

static void draw_waypoints(const void *scene, cs_pen *pen) {
    draw_views(scene, COVSTEER_WAYPOINT, MOST_ELLIPSES, pen);
}

static const cs_layer LAYERS[] = {
    {draw_ellipses, "filledcurves closed fc rgb '#e3eff7' fs solid noborder", NULL, false},
    {draw_forbidden, CS_STYLE_FORBIDDEN, NULL, false},
    {draw_obstacles, CS_STYLE_FORBIDDEN, "obstacle", false},
    {draw_obstacles, CS_STYLE_LIMIT, NULL, false},
    {draw_paths, CS_STYLE_PATHS, "samples", true},
    {draw_ellipses, "lines lc rgb '#40" CS_BLUE "' lw 0.7", "2σ", true},
    {draw_mean, "lines lc rgb '#222222' lw 1", "mean", true},
    {draw_centres, "points pt 7 ps 0.35*dot lc rgb '#222222'", NULL, false},
    {draw_reference, CS_STYLE_REFERENCE, "reference", true},
    {draw_reference_end, CS_STYLE_REFERENCE_END, NULL, true},
    {draw_limits, CS_STYLE_LIMIT, "limit", false},
    {draw_bounds, CS_STYLE_BOUND, "2σ bound", true},
    {draw_waypoints, CS_STYLE_WAYPOINT, "waypoint", true},
    {draw_final, "lines lc rgb '#" CS_GREEN "' lw 2", "final", true},
    {draw_final_centre, "points pt 7 ps 0.7*dot lc rgb '#" CS_GREEN "'", NULL, false},
    {draw_target, "lines lc rgb '#" CS_RED "' lw 1.6 dt (4,4)", "target", true},
    {draw_target_centre, "points pt 2 ps 0.9*dot lw 1.6 lc rgb '#" CS_RED "'", NULL, false},
    {0}};

/* The frame takes in the ellipses that a chance constraint keeps clear, so that it shows if it
 * binds. */
static cs_box measure(const plane *s) {
    const covsteer_problem *p = s->figure->problem;
    cs_pen pen = cs_pen_new(NULL);
    cs_measure_layers(LAYERS, s, &pen);
    for (int i = 0; i < p->constraint_count; i++) {
        const cs_term *c = &p->terms[i];
        cs_term room;
        if (c->on != COVSTEER_ON_INPUT && c->risk > 0)
            for (int t = c->first; t <= c->last; t += cs_term_stages(c) / MOST_ELLIPSES + 1)
                ellipse(&pen, stage(s, t), cs_term_at(c, t, &room)->quantile);
    }
    cs_box near = pen.box;
    double reach = NEARBY * fmax(near.high[0] - near.low[0], near.high[1] - near.low[1]);
    for (int k = 0; k < 2; k++) {
        near.low[k] -= reach;
        near.high[k] += reach;
    }
    draw_obstacles_within(s, near, &pen);
    return cs_box_padded(pen.box, 0.04, 0.06);
}

/* Widens one axis until an inch is the same length on both. */
static void equalize(plane *s, cs_page page) {
    double inches[] = {page.width - page.left - page.right,
                       fmax(page.height - page.top - page.bottom, 0.1)};
    double unit = fmax(span(s, 0) / inches[0], span(s, 1) / inches[1]);
    for (int k = 0; k < 2; k++) {
        double pad = (unit * inches[k] - span(s, k)) / 2;
        s->frame.low[k] -= pad;
        s->frame.high[k] += pad;
    }
}

void cs_draw_plane(const cs_figure *f) {
    plane s = {.figure = f, .axes = {0, 1}};
    for (int k = 0; k < f->settings.state_count; k++)
        s.axes[k] = f->settings.states[k];
    s.frame = measure(&s);
    bool used[CS_MOST_LAYERS] = {0};
    cs_find_used_layers(LAYERS, &s, used);
    cs_page page = cs_lay_out_page(f, LAYERS, used, cs_left_margin(s.frame), 0);
    double aspect = f->settings.equal_axes ? fmax(0.25, fmin(span(&s, 1) / span(&s, 0), 1)) : 0.62;
    page =
        cs_lay_out_page(f, LAYERS, used, page.left, aspect * (page.width - page.left - page.right));
    if (f->settings.equal_axes)
        equalize(&s, page);
    cs_start_page(f, page, 1);
    cs_label_axis(f, 'x', COVSTEER_ON_STATE, s.axes[0]);
    cs_label_axis(f, 'y', COVSTEER_ON_STATE, s.axes[1]);
    cs_plot_layers(f->script, LAYERS, &s, s.frame, page.key);
}
