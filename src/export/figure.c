#include "export/figure.h"

#include "model/costs.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In inches. */
static const double DEFAULT_WIDTH = 6.5, LINE = 0.2, TITLE = 0.26, SAMPLE = 0.4, LETTER = 0.06;

static double entry_width(const cs_layer *layer) {
    return SAMPLE + LETTER * (double)strlen(layer->title) + 0.2;
}

/* Fills lines of the key, each centred over the axes. Leaves y in inches below the key's top, and
 * returns the key's height. Gnuplot's own layout differs between terminals. */
static double place_key(cs_page *page, const cs_layer *layers, const bool *used) {
    double room = page->width - page->right, depth = 0;
    for (int first = 0, end = 0; layers[first].draw; first = end) {
        double width = 0;
        for (; layers[end].draw; end++) {
            if (!used[end] || !layers[end].title)
                continue;
            if (width > 0 && width + entry_width(&layers[end]) > room)
                break;
            page->key[end] = (cs_key_place){width + SAMPLE, depth + LINE / 2};
            width += entry_width(&layers[end]);
        }
        double start = fmin((page->left + room - width) / 2 + 0.1, page->width - width);
        for (int i = first; i < end; i++)
            page->key[i].x = (page->key[i].x + start) / page->width;
        depth += LINE;
    }
    return depth;
}

double cs_left_margin(cs_box frame) {
    double size = fmax(fabs(frame.low[1]), fabs(frame.high[1]));
    double decimals = ceil(-log10((frame.high[1] - frame.low[1]) / 10));
    double characters = 2 + fmax(floor(log10(size)), 0) + (decimals > 0 ? 1 + decimals : 0);
    return 0.85 + 0.075 * fmax(fmin(characters, 10) - 5, 0);
}

cs_page cs_lay_out_page(const cs_figure *f, const cs_layer *layers, const bool *used, double left,
                        double height) {
    cs_page page = {.width = f->settings.width ? f->settings.width : DEFAULT_WIDTH,
                    .left = left,
                    .right = 0.2,
                    .bottom = 0.55};
    double above = 0.06 + (f->settings.title ? TITLE : 0);
    page.top = above + place_key(&page, layers, used) + 0.07;
    page.height = f->settings.height ? f->settings.height : height + page.top + page.bottom;
    for (int i = 0; layers[i].draw; i++)
        if (page.key[i].y > 0)
            page.key[i].y = 1 - (above + page.key[i].y) / page.height;
    return page;
}

void cs_start_page(const cs_figure *f, cs_page page, int panels) {
    FILE *script = f->script;
    cs_script(script, "set encoding utf8\n");
    cs_script_terminal(script, f->path, page.width, page.height);
    cs_script(
        script,
        "set border lw 0.8 lc rgb '#333333'\nset tics scale 0.6 textcolor rgb 'black'\n"
        "set grid back lt 1 lw 0.5 lc rgb '#e8e8e8'\nset clip two\n"
        "set key Left reverse samplen 1.6\nset xtics offset 0,lift\nset xlabel offset 0,2*lift\n");
    if (f->settings.title)
        cs_script(script, "set label 1 %s at screen 0.53,%g center noenhanced\n", f->settings.title,
                  1 - 0.16 / page.height);
    double top = fmax(1 - page.top / page.height, 0.5), room = top * page.height - page.bottom;
    cs_script(script, "set multiplot layout %g,1 margins %g,%g,%g,%g spacing 0,%g\n",
              (double)panels, page.left / page.width, 1 - page.right / page.width,
              page.bottom / page.height, top, fmin(0.16, room / panels / 4) / page.height);
}

void cs_label_axis(const cs_figure *f, char axis, covsteer_signal of, int index) {
    char *const *names =
        of == COVSTEER_ON_STATE ? f->problem->state_names : f->problem->input_names;
    (void)fprintf(f->script, "set %clabel ", axis);
    if (names && *names[index])
        cs_script(f->script, "%s noenhanced\n", names[index]);
    else
        (void)fprintf(f->script, "'{/:Italic %c}_{%d}' enhanced\n",
                      of == COVSTEER_ON_STATE ? 'x' : 'u', index + 1);
}

bool cs_target_is_loose(const cs_figure *figure, int state) {
    static const double DWARFS = 100; /* times the state's whole range */
    const covsteer_problem *p = figure->problem;
    size_t n = (size_t)p->n, i = (size_t)state;
    double range = 0;
    for (size_t t = 0; t <= (size_t)p->T; t++)
        range = fmax(range, fabs(figure->solution->mean[t * n + i] - p->mu_d[i]) +
                                sqrt(figure->solution->covariance[(t * n + i) * n + i]));
    return range > 0 && sqrt(p->Sigma_d[i * n + i]) > DWARFS * range;
}

bool cs_prepare_figure(cs_figure *f) {
    const covsteer_problem *p = f->problem;
    size_t size = (size_t)p->n + (size_t)p->m, work = cs_outline_work(p), joint = size * (size + 1);
    size_t times = p->entries[COVSTEER_DT].count > 1 ? (size_t)p->T + 1 : 0;
    if (!(f->work = calloc(work + joint + times, sizeof *f->work)))
        return false;
    f->joint = f->work + work;
    f->times = times ? f->joint + joint : NULL;
    for (size_t t = 1; t < times; t++)
        f->times[t] = f->times[t - 1] + cs_step_length(p, (int)t - 1);
    return true;
}

double cs_reference_at(const covsteer_problem *p, covsteer_signal of, int index, int t) {
    bool input = of == COVSTEER_ON_INPUT;
    cs_term room;
    const cs_term *c = cs_cost_at(p, input, t, &room);
    bool given = p->entries[input ? COVSTEER_U_REF : COVSTEER_X_REF].given;
    return given && c && c->bound[index * (c->rows + 1)] > 0 ? c->center[index] : NAN;
}
