/* Panels against time: of states, of inputs, and of what constraints limit. */
#include "export/figure.h"

#include "linalg/dense.h"

#include <math.h>

enum { MOST_POINTS = 2000, DEFAULT_PANELS = 12 };
static const double SHADING = 0.05; /* the depth of a forbidden side, as a share of the frame */

typedef struct {
    const cs_figure *figure;
    covsteer_signal of;
    int index;                 /* of the coordinate, or of the half-space's row */
    const cs_term *constraint; /* NULL for a coordinate */
    cs_box frame;
} panel;

static double time_of(const panel *s, double t) {
    return isnan(s->figure->problem->dt) ? t : t * s->figure->problem->dt;
}

static int last_stage(const panel *s) {
    return s->figure->problem->T - (s->of == COVSTEER_ON_INPUT);
}

static bool is_norm(const panel *s) {
    return s->constraint && s->constraint->type == COVSTEER_NORM;
}

static double value_of(const panel *s, const double *z) {
    const cs_term *c = s->constraint;
    int size = cs_signal_size(s->figure->problem, s->of);
    if (!is_norm(s))
        return c ? cs_dot(size, c->C + s->index * size, z) : z[s->index];
    double length = 0;
    for (int i = 0; i < c->rows; i++)
        length = hypot(length, cs_dot(size, c->C + i * size, z));
    return length;
}

/* The mean, and so many standard deviations more. */
static double level(const panel *s, int t, double deviations) {
    double mean, deviation;
    if (is_norm(s)) {
        cs_norm_moments(s->figure, s->constraint, t, &mean, &deviation);
        return fmax(mean + deviations * deviation, 0);
    }
    int size = cs_signal_size(s->figure->problem, s->of);
    const double *S = cs_covariance_at(s->figure, s->of, t);
    double variance = s->constraint ? 0 : S[s->index * size + s->index];
    for (int i = 0; s->constraint && i < size; i++)
        variance += s->constraint->C[s->index * size + i] * value_of(s, S + i * size);
    return value_of(s, cs_mean_at(s->figure, s->of, t)) + deviations * sqrt(fmax(variance, 0));
}

/* An input is held until the next stage, and so is drawn as a step. */
static void mark(const panel *s, cs_pen *pen, int t, double y, bool backward) {
    bool held = s->of == COVSTEER_ON_INPUT;
    cs_pen_to(pen, time_of(s, t + (held && backward)), y);
    if (held)
        cs_pen_to(pen, time_of(s, t + !backward), y);
}

static void trace(const panel *s, cs_pen *pen, int first, int last, double deviations) {
    for (int t = 0; t <= last - first; t = cs_next_stage(t, last - first, MOST_POINTS))
        mark(s, pen, first + t, level(s, first + t, deviations), false);
}

static void draw_band(const void *scene, cs_pen *pen) {
    int last = last_stage(scene);
    trace(scene, pen, 0, last, 2);
    for (int t = 0; t <= last; t = cs_next_stage(t, last, MOST_POINTS))
        mark(scene, pen, last - t, level(scene, last - t, -2), true);
}

static void draw_mean(const void *scene, cs_pen *pen) {
    trace(scene, pen, 0, last_stage(scene), 0);
}

/* The curve that the constraint keeps below its limit. */
static void draw_reach(const void *scene, cs_pen *pen) {
    const cs_term *c = ((const panel *)scene)->constraint;
    if (c)
        trace(scene, pen, c->first, c->last, c->quantile);
}

static void draw_paths(const void *scene, cs_pen *pen) {
    const panel *s = scene;
    const cs_figure *f = s->figure;
    const double *z = s->of == COVSTEER_ON_STATE ? f->sampler->x : f->sampler->u;
    size_t size = (size_t)cs_signal_size(f->problem, s->of);
    for (int run = 0, last = last_stage(s); run < f->settings.paths; run++) {
        cs_sample(f->sampler, f->settings.seed, run);
        for (int t = 0; t <= last; t = cs_next_stage(t, last, MOST_POINTS))
            mark(s, pen, t, value_of(s, z + t * size), false);
        cs_pen_lift(pen);
    }
}

static void draw_target(const void *scene, cs_pen *pen) {
    const panel *s = scene;
    const covsteer_problem *p = s->figure->problem;
    if (s->of != COVSTEER_ON_STATE || s->constraint)
        return;
    double mean = p->mu_d[s->index], reach = 2 * sqrt(p->Sigma_d[s->index * p->n + s->index]);
    for (int side = -1; side <= 1; side++) {
        double half = p->T * (side ? 0.008 : 0.014);
        cs_pen_to(pen, time_of(s, p->T - half), mean + side * reach);
        cs_pen_to(pen, time_of(s, p->T + half), mean + side * reach);
        cs_pen_lift(pen);
    }
    cs_pen_to(pen, time_of(s, p->T), mean - reach);
    cs_pen_to(pen, time_of(s, p->T), mean + reach);
}

/* ---- Constraints ---- */

static bool view_of(const panel *s, const cs_term *c, int type, cs_view *view) {
    return !s->constraint && c->on == s->of && c->type == type &&
           cs_view_constraint(s->figure, c, (int[]){s->index, s->index}, view);
}

typedef enum { LIMIT_LINE, LIMIT_SHADING, LIMIT_IF_NEAR } limit_part;

/* The side `outward` of y is forbidden. */
static void draw_limit(const panel *s, const cs_term *c, double y, double outward, limit_part part,
                       cs_pen *pen) {
    double overhang = s->of == COVSTEER_ON_STATE && c->first == c->last ? 0.3 : 0;
    double from = time_of(s, c->first - overhang);
    double to = time_of(s, c->last + overhang + (s->of == COVSTEER_ON_INPUT));
    double span = s->frame.high[1] - s->frame.low[1], slack = part == LIMIT_IF_NEAR ? span : 0;
    if (y > s->frame.high[1] + slack || y < s->frame.low[1] - slack)
        return;
    cs_pen_to(pen, from, y);
    cs_pen_to(pen, to, y);
    if (part == LIMIT_SHADING) {
        cs_pen_to(pen, to, y + copysign(SHADING * span, outward));
        cs_pen_to(pen, from, y + copysign(SHADING * span, outward));
    }
    cs_pen_lift(pen);
}

static void draw_limit_parts(const panel *s, limit_part part, cs_pen *pen) {
    const covsteer_problem *p = s->figure->problem;
    int size = cs_signal_size(p, s->of);
    if (s->constraint) {
        draw_limit(s, s->constraint, s->constraint->bound[s->index], 1, part, pen);
        return;
    }
    for (int i = 0; i < p->constraint_count; i++) {
        const cs_term *c = &p->terms[i];
        cs_view view;
        for (int side = -1; side <= 1; side += 2)
            if (view_of(s, c, COVSTEER_NORM, &view))
                draw_limit(s, c, side * sqrt(view.shape[0]), side, part, pen);
        for (int j = 0; c->type == COVSTEER_HALFSPACE && c->on == s->of && j < c->rows; j++) {
            const double *a = c->C + j * size;
            if (cs_row_within(size, a, (int[]){s->index, s->index}))
                draw_limit(s, c, c->bound[j] / a[s->index], a[s->index], part, pen);
        }
    }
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
        for (int side = -2; side <= 2 && view_of(s, c, COVSTEER_COVARIANCE_BOUND, &view);
             side += 4) {
            double offset = side * sqrt(view.shape[0]);
            if (count == 0 && s->of == COVSTEER_ON_STATE) {
                cs_pen_to(pen, time_of(s, c->first - 0.3), level(s, c->first, 0) + offset);
                cs_pen_to(pen, time_of(s, c->first + 0.3), level(s, c->first, 0) + offset);
            }
            for (int t = 0; t <= count; t = cs_next_stage(t, count, MOST_POINTS))
                mark(s, pen, c->first + t, level(s, c->first + t, 0) + offset, false);
            cs_pen_lift(pen);
        }
    }
}

static void draw_waypoints(const void *scene, cs_pen *pen) {
    const panel *s = scene;
    for (int i = 0; i < s->figure->problem->constraint_count; i++) {
        const cs_term *c = &s->figure->problem->terms[i];
        cs_view view;
        if (view_of(s, c, COVSTEER_WAYPOINT, &view))
            for (int t = c->first; t <= c->last; t += cs_term_stages(c) / 50 + 1)
                cs_pen_to(pen, time_of(s, t + 0.5 * (s->of == COVSTEER_ON_INPUT)), view.centre[0]);
    }
}

static const cs_layer LAYERS[] = {
    {draw_forbidden, CS_STYLE_FORBIDDEN, NULL, false},
    {draw_band, "filledcurves closed fc rgb '#" CS_BLUE "' fs transparent solid 0.25 noborder",
     "2σ", true},
    {draw_paths, CS_STYLE_PATHS, "samples", true},
    {draw_mean, "lines lc rgb 'black' lw 1.6", "mean", true},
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
    s->frame.high[0] = time_of(s, 1.025 * s->figure->problem->T);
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
    if (is_norm(s))
        (void)fprintf(f->script, ": %s norm", c->on == COVSTEER_ON_STATE ? "state" : "input");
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
