/* Panels against time: of states, of inputs, and of what constraints limit. */
#include "export/figure.h"

#include "linalg/dense.h"
#include "model/names.h"

#include <math.h>

enum { MOST_POINTS = 2000, DEFAULT_PANELS = 12 };
static const double SHADING = 0.05; /* the depth of a forbidden side, as a share of the frame */
static const double OVERHANG = 0.3; /* in stages */

typedef struct {
    const cs_figure *figure;
    covsteer_signal of;
    int index;                 /* of the coordinate, or of the half-space's row */
    const cs_term *constraint; /* NULL for a coordinate */
    cs_box frame;
} panel;

/* Of a stage, or of a point between two or beyond the ends. */
static double time_of(const panel *s, double t) {
    const covsteer_problem *p = s->figure->problem;
    if (!s->figure->times)
        return isnan(p->dt) ? t : t * p->dt;
    int k = (int)fmin(fmax(t, 0), p->T - 1);
    return s->figure->times[k] + (t - k) * cs_step_length(p, k);
}

/* An input is held until the next stage, and so is drawn as a step. */
static bool is_held(const panel *s) {
    return s->of != COVSTEER_ON_STATE;
}

static int last_stage(const panel *s) {
    return cs_last_stage(s->figure->problem, s->of);
}

/* The panel's constraint at the nearest stage of its range. */
static const cs_term *constraint_at(const panel *s, int t, cs_term *room) {
    const cs_term *c = s->constraint;
    return cs_term_at(c, t < c->first ? c->first : t > c->last ? c->last : t, room);
}

/* What a constraint keeps below its bound: a row of C z, or |C z - center| less a cone's a'z. */
static double value_of(const panel *s, int t, const double *z) {
    if (!s->constraint)
        return z[s->index];
    cs_term room;
    const cs_term *c = constraint_at(s, t, &room);
    if (c->type == COVSTEER_HALFSPACE)
        return cs_dot(c->cols, c->C + s->index * c->cols, z);
    return cs_distance_from_center(c, z) -
           (c->type == COVSTEER_CONE ? cs_dot(c->cols, c->a, z) : 0);
}

/* The largest standard deviation of C z. */
static double deviation_of(const panel *s, int rows, int cols, const double *C,
                           const double *covariance) {
    double *values = s->figure->work, *V = values + rows, *work = V + rows * rows;
    cs_congruence(rows, cols, C, covariance, V, work);
    cs_eigen(rows, V, values, NULL, work);
    return sqrt(fmax(values[rows - 1], 0));
}

/* The value at the mean, and so many standard deviations more of C z and of a cone's a'z. */
static double level(const panel *s, int t, double deviations, double a_deviations) {
    cs_signal_moments z = cs_moments_of(s->figure->solution, s->of, t, s->figure->joint);
    int size = cs_signal_size(s->figure->problem, s->of);
    double y = value_of(s, t, z.mean);
    if (!s->constraint)
        return y + deviations * sqrt(fmax(z.covariance[s->index * (size + 1)], 0));
    cs_term room;
    const cs_term *c = constraint_at(s, t, &room);
    if (c->type == COVSTEER_HALFSPACE)
        return y + deviations * deviation_of(s, 1, size, c->C + s->index * size, z.covariance);
    y += fmax(deviations * deviation_of(s, c->rows, size, c->C, z.covariance),
              -cs_distance_from_center(c, z.mean));
    return c->type == COVSTEER_CONE
               ? y + a_deviations * deviation_of(s, 1, size, c->a, z.covariance)
               : y;
}

static void mark(const panel *s, cs_pen *pen, int t, double y, bool backward) {
    cs_pen_to(pen, time_of(s, t + (is_held(s) && backward)), y);
    if (is_held(s))
        cs_pen_to(pen, time_of(s, t + !backward), y);
}

/* A state's mark at a stage that stands `alone` gets some width. */
static void mark_range(const panel *s, cs_pen *pen, bool alone, int t, double y, bool backward) {
    if (!alone || is_held(s)) {
        mark(s, pen, t, y, backward);
        return;
    }
    for (int k = -1; k <= 1; k++)
        cs_pen_to(pen, time_of(s, t + (backward ? -k : k) * OVERHANG), y);
}

static void trace(const panel *s, cs_pen *pen, double deviations) {
    for (int t = 0; t <= last_stage(s); t = cs_next_stage(t, last_stage(s), MOST_POINTS))
        mark(s, pen, t, level(s, t, deviations, 0), false);
}

/* The two parts of a cone may cancel, so that their deviations say little of its spread. */
static void draw_band(const void *scene, cs_pen *pen) {
    const cs_term *c = ((const panel *)scene)->constraint;
    if (c && c->type == COVSTEER_CONE)
        return;
    int last = last_stage(scene);
    trace(scene, pen, 2);
    for (int t = 0; t <= last; t = cs_next_stage(t, last, MOST_POINTS))
        mark(scene, pen, last - t, level(scene, last - t, -2, 0), true);
}

static void draw_mean(const void *scene, cs_pen *pen) {
    trace(scene, pen, 0);
}

/* At the k-th of its stages. */
static double quantile_of(const panel *s, const cs_term *c, int k) {
    const cs_term_result *result =
        s->figure->solution->terms + (s->constraint - s->figure->problem->terms);
    return c->allocated ? cs_side_quantile(c, result->share[k * c->rows + s->index]) : c->quantile;
}

/* The curve that the constraint keeps below its limit. */
static void draw_reach(const void *scene, cs_pen *pen) {
    const cs_term *c = ((const panel *)scene)->constraint;
    for (int k = 0; c && k < cs_term_stages(c);
         k = cs_next_stage(k, c->last - c->first, MOST_POINTS)) {
        cs_term room;
        const cs_term *now = cs_term_at(c, c->first + k, &room);
        mark_range(scene, pen, c->first == c->last, c->first + k,
                   level(scene, c->first + k, quantile_of(scene, now, k), now->a_quantile), false);
    }
}

static void draw_reference(const void *scene, cs_pen *pen) {
    const panel *s = scene;
    for (int t = 0; !s->constraint && t <= last_stage(s);
         t = cs_next_stage(t, last_stage(s), MOST_POINTS))
        mark(s, pen, t, cs_reference_at(s->figure->problem, s->of, s->index, t), false);
}

static void draw_reference_end(const void *scene, cs_pen *pen) {
    const panel *s = scene;
    const covsteer_problem *p = s->figure->problem;
    if (!s->constraint && !is_held(s))
        cs_pen_to(pen, time_of(s, p->T), cs_reference_at(p, s->of, s->index, p->T));
}

static void draw_blackouts(const void *scene, cs_pen *pen) {
    const panel *s = scene;
    const covsteer_problem *p = s->figure->problem;
    const int ends[2][2] = {{0, p->sensor.first}, {p->sensor.last + 1, p->T}};
    for (int k = 0; k < 2 && p->sensor.rows > 0; k++) {
        for (int corner = 0; corner < 4 && ends[k][0] < ends[k][1]; corner++)
            cs_pen_to(pen, time_of(s, ends[k][corner > 1]),
                      corner % 3 ? s->frame.high[1] : s->frame.low[1]);
        cs_pen_lift(pen);
    }
}

static void draw_paths(const void *scene, cs_pen *pen) {
    const panel *s = scene;
    const cs_figure *f = s->figure;
    for (int run = 0, last = last_stage(s); run < f->settings.paths; run++) {
        cs_sampler *sampler = cs_run_at(f->runs, run, f->settings.paths);
        for (int t = 0; sampler && t <= last; t = cs_next_stage(t, last, MOST_POINTS))
            mark(s, pen, t, value_of(s, t, cs_sampled_signal(sampler, s->of, t)), false);
        cs_pen_lift(pen);
    }
}

static void draw_target(const void *scene, cs_pen *pen) {
    const panel *s = scene;
    const covsteer_problem *p = s->figure->problem;
    if (s->of != COVSTEER_ON_STATE || s->constraint || p->terminal == COVSTEER_FREE)
        return;
    double mean = p->mu_d[s->index], reach = 2 * sqrt(p->Sigma_d[s->index * p->n + s->index]);
    if (cs_target_is_loose(s->figure, s->index))
        reach = 0;
    for (int side = -1; side <= 1; side++) {
        double end = time_of(s, p->T), half = end * (side ? 0.008 : 0.014);
        cs_pen_to(pen, end - half, mean + side * reach);
        cs_pen_to(pen, end + half, mean + side * reach);
        cs_pen_lift(pen);
    }
    cs_pen_to(pen, time_of(s, p->T), mean - reach);
    cs_pen_to(pen, time_of(s, p->T), mean + reach);
}

/* ---- Constraints ---- */

static cs_window window(const panel *s) {
    return (cs_window){s->figure->problem, s->of, {s->index, s->index}, s->figure->work};
}

static bool view_of(const panel *s, const cs_term *c, int type, int t, cs_view *view) {
    cs_term room;
    return !s->constraint && c->type == type &&
           cs_view_constraint(window(s), cs_term_at(c, t, &room), view);
}

typedef enum { LIMIT_LINE, LIMIT_SHADING, LIMIT_IF_NEAR } limit_part;

/* One row of a half-space, or one side of a norm or a cone. */
typedef struct {
    const cs_term *c;
    int index;
    limit_part part;
} limit;

/* The side of y that is forbidden at stage t, or 0 if the panel shows no limit there. */
static int limit_at(const panel *s, limit l, int t, double *y) {
    cs_term room;
    const cs_term *c = cs_term_at(l.c, t, &room);
    double a[2] = {1, 0}, b = s->constraint ? c->bound[l.index] : 0;
    if (!s->constraint) {
        cs_outline outline = cs_outline_of(window(s), c);
        if (l.index >= outline.facets || !cs_facet(&outline, l.index, a, &b))
            return 0;
        double other[2], beyond; /* both sides of a wide cone face one way, and one is idle */
        if (c->type == COVSTEER_CONE && cs_facet(&outline, !l.index, other, &beyond) &&
            other[0] * a[0] > 0 && other[0] * b / a[0] > beyond)
            return 0;
    }
    *y = b / a[0];
    double slack = l.part == LIMIT_IF_NEAR ? s->frame.high[1] - s->frame.low[1] : 0;
    return *y > s->frame.high[1] + slack || *y < s->frame.low[1] - slack ? 0 : a[0] > 0 ? 1 : -1;
}

/* The stage after k of `count` more. Of a limit that stands still, only the ends are needed. */
static int next_of_limit(limit l, int k, int count) {
    return l.c->by_stage || k == count ? cs_next_stage(k, count, MOST_POINTS) : count;
}

static void trace_limit(const panel *s, limit l, int first, int last, bool outer, cs_pen *pen) {
    double depth = outer ? SHADING * (s->frame.high[1] - s->frame.low[1]) : 0, y = 0;
    for (int k = 0; k <= last - first; k = next_of_limit(l, k, last - first)) {
        int t = outer ? last - k : first + k, side = limit_at(s, l, t, &y);
        mark_range(s, pen, first == last, t, side ? y + side * depth : NAN, outer);
    }
}

/* In pieces that each forbid one side. */
static void draw_limit(const panel *s, limit l, cs_pen *pen) {
    int count = l.c->last - l.c->first;
    double y;
    for (int k = 0; k <= count;) {
        int first = l.c->first + k, last = first, side = limit_at(s, l, first, &y);
        while ((k = next_of_limit(l, k, count)) <= count &&
               limit_at(s, l, l.c->first + k, &y) == side)
            last = l.c->first + k;
        if (side == 0)
            continue;
        trace_limit(s, l, first, last, false, pen);
        if (l.part == LIMIT_SHADING)
            trace_limit(s, l, first, last, true, pen);
        cs_pen_lift(pen);
    }
}

static void draw_limit_parts(const panel *s, limit_part part, cs_pen *pen) {
    const covsteer_problem *p = s->figure->problem;
    if (s->constraint) {
        draw_limit(s, (limit){s->constraint, s->index, part}, pen);
        return;
    }
    for (const cs_term *c = p->terms; c < p->terms + p->constraint_count; c++)
        for (int index = 0; index < (c->type == COVSTEER_HALFSPACE ? c->rows : 2); index++)
            draw_limit(s, (limit){c, index, part}, pen);
}

static void draw_limits(const void *scene, cs_pen *pen) {
    draw_limit_parts(scene, LIMIT_LINE, pen);
}

static void draw_forbidden(const void *scene, cs_pen *pen) {
    draw_limit_parts(scene, LIMIT_SHADING, pen);
}

static void draw_bounds(const void *scene, cs_pen *pen) {
    const panel *s = scene;
    for (int i = 0; i < s->figure->problem->constraint_count; i++) {
        const cs_term *c = &s->figure->problem->terms[i];
        int count = c->last - c->first;
        cs_view view;
        for (int side = -2; side <= 2 && c->type == COVSTEER_COVARIANCE_BOUND; side += 4) {
            for (int k = 0; k <= count; k = cs_next_stage(k, count, MOST_POINTS))
                if (view_of(s, c, COVSTEER_COVARIANCE_BOUND, c->first + k, &view))
                    mark_range(s, pen, count == 0, c->first + k,
                               level(s, c->first + k, 0, 0) + side * sqrt(view.shape[0]), false);
            cs_pen_lift(pen);
        }
    }
}

static void draw_waypoints(const void *scene, cs_pen *pen) {
    const panel *s = scene;
    for (int i = 0; i < s->figure->problem->constraint_count; i++) {
        const cs_term *c = &s->figure->problem->terms[i];
        cs_view view;
        for (int t = c->first; t <= c->last; t += cs_term_stages(c) / 50 + 1)
            if (view_of(s, c, COVSTEER_WAYPOINT, t, &view))
                cs_pen_to(pen, time_of(s, t + 0.5 * is_held(s)), view.centre[0]);
    }
}

static const cs_layer LAYERS[] = {
    {draw_blackouts, "filledcurves closed fc rgb 'black' fs transparent solid 0.07 noborder",
     "no sensor", false},
    {draw_forbidden, CS_STYLE_FORBIDDEN, NULL, false},
    {draw_band, "filledcurves closed fc rgb '#" CS_BLUE "' fs transparent solid 0.25 noborder",
     "2σ", true},
    {draw_paths, CS_STYLE_PATHS, "samples", true},
    {draw_mean, "lines lc rgb 'black' lw 1.6", "mean", true},
    {draw_reference, CS_STYLE_REFERENCE, "reference", true},
    {draw_reference_end, CS_STYLE_REFERENCE_END, NULL, true},
    {draw_limits, CS_STYLE_LIMIT, "limit", false},
    {draw_reach, "lines lc rgb '#" CS_BLUE "' lw 1.4", "risk level", true},
    {draw_bounds, CS_STYLE_BOUND, "2σ bound", true},
    {draw_waypoints, CS_STYLE_WAYPOINT, "waypoint", true},
    {draw_target, "lines lc rgb '#" CS_RED "' lw 1.8", "target, 2σ", true},
    {0}};

static void set_frame(panel *s) {
    cs_pen pen = cs_pen_new(NULL);
    cs_measure_layers(LAYERS, s, &pen);
    s->frame = cs_box_padded(pen.box, 0, 0);
    draw_limit_parts(s, LIMIT_IF_NEAR, &pen);
    s->frame = cs_box_padded(pen.box, 0, 0.08);
    s->frame.low[0] = 0;
    s->frame.high[0] = 1.025 * time_of(s, s->figure->problem->T);
}

/* Panel k of the figure: the states, then the inputs, then the constraints' rows. */
static bool find_panel(const cs_figure *f, int k, panel *s) {
    const covsteer_plot_settings *o = &f->settings;
    *s = (panel){.figure = f, .of = COVSTEER_ON_STATE, .index = k};
    if (o->state_count + o->input_count + o->constraint_count == 0)
        return k < f->problem->n && k < DEFAULT_PANELS;
    if (k < o->state_count + o->input_count) {
        s->of = k < o->state_count ? COVSTEER_ON_STATE : COVSTEER_ON_INPUT;
        s->index = k < o->state_count ? o->states[k] : o->inputs[k - o->state_count];
        return true;
    }
    s->index -= o->state_count + o->input_count;
    for (int i = 0; i < o->constraint_count; i++) {
        s->constraint = &f->problem->terms[o->constraints[i]];
        s->of = s->constraint->on;
        if (s->index < cs_term_width(s->constraint))
            return true;
        s->index -= cs_term_width(s->constraint);
    }
    return false;
}

static void label_panel(const panel *s) {
    const cs_figure *f = s->figure;
    const cs_term *c = s->constraint;
    if (!c) {
        cs_label_axis(f, 'y', s->of, s->index);
        return;
    }
    (void)fprintf(f->script, "set ylabel 'constraint %d", (int)(c - f->problem->terms));
    if (c->type != COVSTEER_HALFSPACE)
        (void)fprintf(f->script, ": %s %s",
                      c->on == COVSTEER_ON_BOTH ? "joint" : cs_signal_names[c->on],
                      cs_term_type_name(c->type));
    else if (c->rows > 1)
        (void)fprintf(f->script, ", row %d", s->index);
    (void)fputs("'\n", f->script);
}

void cs_draw_time(const cs_figure *f) {
    bool used[CS_MOST_LAYERS] = {0};
    int count = 0;
    double left = 0;
    panel s;
    for (; find_panel(f, count, &s); count++) {
        set_frame(&s);
        left = fmax(left, cs_left_margin(s.frame));
        cs_find_used_layers(LAYERS, &s, used);
    }
    cs_page page = cs_lay_out_page(f, LAYERS, used, left, count == 1 ? 2.8 : 1.7 * count);
    cs_start_page(f, page, count);
    cs_script(f->script, "set format x ''\n");
    for (int k = 0; find_panel(f, k, &s); k++) {
        set_frame(&s);
        label_panel(&s);
        if (k == count - 1)
            cs_script(f->script, "set format x\nset xlabel %s\n",
                      isnan(f->problem->dt) ? "stage" : "time");
        cs_plot_layers(f->script, LAYERS, &s, s.frame, k == 0 ? page.key : NULL);
        cs_script(f->script, "unset label 1\n");
    }
}
