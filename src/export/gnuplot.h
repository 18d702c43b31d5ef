/* Writing gnuplot scripts, and running them. */
#ifndef CS_GNUPLOT_H
#define CS_GNUPLOT_H

#include "covsteer.h"
#include "platform/compiler.h"

#include <stdbool.h>
#include <stdio.h>

/* Like fprintf, with two conversions only. %g writes a double whatever the locale, and %s writes
 * text as a string constant of which gnuplot interprets nothing. */
void cs_script(FILE *script, const char *format, ...) CS_PRINTF(2, 3);

typedef struct {
    double low[2], high[2];
} cs_box;

/* Takes points, and writes them to a data block unless `script` is NULL. */
typedef struct {
    FILE *script;
    long points;
    cs_box box; /* around the points */
} cs_pen;

cs_pen cs_pen_new(FILE *script);
void cs_pen_to(cs_pen *pen, double x, double y);
void cs_pen_lift(cs_pen *pen);

typedef struct {
    double at[2];
} cs_corner;

/* The part of a convex quadrilateral that is within the frame. Gnuplot's own clipping can fold a
 * filled one over. */
void cs_pen_patch(cs_pen *pen, cs_box frame, const cs_corner corners[4]);

/* Widens each side by a share of the box, and gives a flat or empty box some size. */
cs_box cs_box_padded(cs_box box, double x_share, double y_share);

/* One element of a plot command. */
typedef struct {
    void (*draw)(const void *scene, cs_pen *pen);
    const char *style, *title; /* in gnuplot's language; no title, no entry in the key */
    bool framed;               /* the axes must take it in */
} cs_layer;

enum { CS_MOST_LAYERS = 18 };

/* Each list of layers ends with {0}. */
void cs_measure_layers(const cs_layer *layers, const void *scene, cs_pen *pen);
/* Sets `used[i]` for each layer that has points. */
void cs_find_used_layers(const cs_layer *layers, const void *scene, bool *used);

/* In shares of the page. Zero for a layer that the key leaves out. */
typedef struct {
    double x, y;
} cs_key_place;

/* `key`, which may be NULL, has a place for each layer, even one that is empty in this panel. */
void cs_plot_layers(FILE *script, const cs_layer *layers, const void *scene, cs_box frame,
                    const cs_key_place *key);

/* Selects the terminal for a path that ends in .svg, .png or .pdf. Sizes are in inches. */
void cs_script_terminal(FILE *script, const char *path, double width, double height);
/* A file in TMPDIR that vanishes when it is closed, or NULL with the cause in errno. */
FILE *cs_open_nameless(void);
/* Runs the script, and puts what it draws at `path`. */
covsteer_code cs_run_gnuplot(FILE *script, const char *path, covsteer_error *error);

#endif
