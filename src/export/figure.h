/* What the two kinds of figure share. */
#ifndef CS_FIGURE_H
#define CS_FIGURE_H

#include "covsteer_export.h"
#include "export/gnuplot.h"
#include "export/outline.h"
#include "run/runs.h"

/* Okabe and Ito's colours, which stay apart for colour-blind readers. */
#define CS_BLUE "0072B2"
#define CS_GREEN "009E73"
#define CS_RED "D55E00"
#define CS_ORANGE "E69F00"
#define CS_PURPLE "CC79A7"

#define CS_STYLE_PATHS "lines lc rgb '#90555555' lw 0.5"
#define CS_STYLE_FORBIDDEN "filledcurves closed fc rgb '#882255' fs transparent solid 0.22 noborder"
#define CS_STYLE_LIMIT "lines lc rgb '#882255' lw 1.5"
#define CS_STYLE_BOUND "lines lc rgb '#" CS_PURPLE "' lw 1.8"
#define CS_STYLE_REFERENCE "lines lc rgb '#" CS_ORANGE "' lw 1.8 dt (6,4)"
#define CS_STYLE_REFERENCE_END "points pt 6 ps 0.9*dot lw 1.6 lc rgb '#" CS_ORANGE "'"
#define CS_STYLE_WAYPOINT "points pt 13 ps 1.3*dot lc rgb '#" CS_PURPLE "'"

typedef struct {
    const covsteer_solution *solution;
    const covsteer_problem *problem;
    covsteer_plot_settings settings;
    const char *path;
    FILE *script;
    cs_runs *runs;
    double *work;  /* cs_outline_work */
    double *joint; /* for cs_moments_of */
    double *times; /* of the stages 0 .. T, if the steps are uneven; else NULL */
} cs_figure;

/* Makes the last three in one block, to be freed as `work`. False when memory runs out. */
bool cs_prepare_figure(cs_figure *figure);

/* Whether a state's variance in Sigma_d only says "any", and would dwarf all else if it were drawn.
 */
bool cs_target_is_loose(const cs_figure *figure, int state);

/* In inches: the size, and the room around the axes. */
typedef struct {
    double width, height, left, right, bottom, top;
    cs_key_place key[CS_MOST_LAYERS];
} cs_page;

/* The inches that the numbers and the label of a frame's y axis need. */
double cs_left_margin(cs_box frame);
/* Leaves room for the title, and for a key of the layers that are `used`. `height` is that of the
 * axes unless the settings give one. */
cs_page cs_lay_out_page(const cs_figure *figure, const cs_layer *layers, const bool *used,
                        double left, double height);
void cs_start_page(const cs_figure *figure, cs_page page, int panels);
/* `axis` is 'x' or 'y'. */
void cs_label_axis(const cs_figure *figure, char axis, covsteer_signal of, int index);

/* The stage after t when the stages up to `last` are thinned to about `most`. It never skips
 * `last`. */
static inline int cs_next_stage(int t, int last, int most) {
    int next = t + 1 + (last - 1) / most;
    return t < last && next > last ? last : next;
}

/* A coordinate of x_ref or u_ref at stage t. NaN unless it is given and has a weight. */
double cs_reference_at(const covsteer_problem *problem, covsteer_signal of, int index, int t);

void cs_draw_plane(const cs_figure *figure);
void cs_draw_time(const cs_figure *figure);

#endif
