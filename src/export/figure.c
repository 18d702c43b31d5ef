#include "export/figure.h"

#include "linalg/dense.h"

#include <math.h>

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

const double *cs_mean_at(const cs_figure *f, covsteer_signal of, int t) {
    return (of == COVSTEER_ON_STATE ? f->solution->mean : f->solution->u_bar) +
           (size_t)t * cs_signal_size(f->problem, of);
}

const double *cs_covariance_at(const cs_figure *f, covsteer_signal of, int t) {
    size_t size = (size_t)cs_signal_size(f->problem, of);
    return (of == COVSTEER_ON_STATE ? f->solution->covariance : f->solution->input_covariance) +
           t * size * size;
}

size_t cs_figure_work(const covsteer_problem *p) {
    int most = p->n > p->m ? p->n : p->m;
    for (int i = 0; i < p->constraint_count; i++)
        most = p->terms[i].rows > most ? p->terms[i].rows : most;
    return (size_t)most * (2 * most + 5) + cs_work_size(most);
}

bool cs_row_within(int size, const double *row, const int coordinates[2]) {
    for (int i = 0; i < size; i++)
        if (row[i] != 0 && i != coordinates[0] && i != coordinates[1])
            return false;
    return row[coordinates[0]] != 0 || row[coordinates[1]] != 0;
}

/* The two rows E of the pseudo-inverse of C, so that E C z gives the coordinates if anything does.
 */
static const double *pseudo_inverse_rows(const cs_figure *f, const cs_term *c,
                                         const int coordinates[2]) {
    int rows = c->rows, size = cs_signal_size(f->problem, c->on);
    double *E = f->work, *values = E + 2 * rows, *V = values + rows, *X = V + rows * rows;
    cs_copy(rows * size, c->C, X);
    cs_svd_rows(rows, size, X, values, V);
    cs_zero(2 * rows, E);
    for (int axis = 0; axis < 2; axis++) {
        double captured = 0;
        for (int k = 0; k < rows && values[k] > 1e-12 * values[0]; k++) {
            double part = X[k * size + coordinates[axis]] / values[k];
            captured += part * part;
            cs_axpy(rows, part / values[k], V + k * rows, E + axis * rows);
        }
        if (!(captured > 1 - 1e-12))
            return NULL;
    }
    return E;
}

bool cs_view_constraint(const cs_figure *f, const cs_term *c, const int coordinates[2],
                        cs_view *view) {
    const double *E = pseudo_inverse_rows(f, c, coordinates);
    if (!E)
        return false;
    int rows = c->rows;
    double shape[4] = {0};
    if (c->type == COVSTEER_NORM)
        cs_gemm(CS_NT, 2, 2, rows, c->bound[0] * c->bound[0], E, E, 0, shape);
    else if (c->type == COVSTEER_COVARIANCE_BOUND)
        cs_congruence(2, rows, E, c->bound, shape, f->work + 2 * rows);
    *view = (cs_view){.shape = {shape[0], shape[1], shape[3]}};
    if (c->type == COVSTEER_WAYPOINT)
        cs_mul(CS_NN, 2, 1, rows, E, c->bound, view->centre);
    return true;
}

void cs_norm_moments(const cs_figure *f, const cs_term *c, int t, double *length,
                     double *deviation) {
    int rows = c->rows, size = cs_signal_size(f->problem, c->on);
    double *y = f->work, *V = y + rows, *work = V + rows * rows;
    cs_mul(CS_NN, rows, 1, size, c->C, cs_mean_at(f, c->on, t), y);
    *length = sqrt(cs_dot(rows, y, y));
    cs_congruence(rows, size, c->C, cs_covariance_at(f, c->on, t), V, work);
    cs_eigen(rows, V, y, NULL, work);
    *deviation = sqrt(fmax(y[rows - 1], 0));
}
