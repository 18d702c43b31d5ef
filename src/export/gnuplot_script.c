#include "export/gnuplot.h"

#include "io/number.h"
#include "io/output.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

enum { MOST_CORNERS = 8 }; /* of a quadrilateral within a box */

/* Gnuplot runs backquotes and expands macros as it scans a line, but reads escapes afterwards. Its
 * versions differ on the length of an octal escape that starts with 0, and none of these does.
 * Bytes above 127 are UTF-8, and mean nothing to it. */
static void put_string(FILE *script, const char *text) {
    (void)fputc('"', script);
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        if (*c == '`' || *c == '@' || *c == '\\')
            (void)fprintf(script, "\\%o", *c);
        else if (*c == '"')
            (void)fputs("\\\"", script);
        else
            (void)fputc(*c < ' ' || *c == 127 ? ' ' : *c, script);
    (void)fputc('"', script);
}

void cs_script(FILE *script, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    for (const char *c = format; *c; c++) {
        char text[CS_NUMBER_SIZE];
        if (*c != '%' || *++c == '%') {
            (void)fputc(*c, script);
        } else if (*c == 's') {
            put_string(script, va_arg(arguments, const char *));
        } else {
            cs_format_number(va_arg(arguments, double), text);
            (void)fputs(text, script);
        }
    }
    va_end(arguments);
}

cs_pen cs_pen_new(FILE *script) {
    return (cs_pen){script, 0, {{INFINITY, INFINITY}, {-INFINITY, -INFINITY}}};
}

void cs_pen_to(cs_pen *pen, double x, double y) {
    if (!isfinite(x) || !isfinite(y))
        return;
    cs_box *b = &pen->box;
    *b = (cs_box){{fmin(b->low[0], x), fmin(b->low[1], y)},
                  {fmax(b->high[0], x), fmax(b->high[1], y)}};
    pen->points++;
    if (pen->script)
        cs_script(pen->script, "%g %g\n", x, y);
}

void cs_pen_lift(cs_pen *pen) {
    if (pen->script)
        (void)fputs("\n\n", pen->script);
}

/* Keeps the part of a convex polygon on one side of a line. Returns its corners, at most one more.
 */
static int cut(int count, const cs_corner *from, int axis, double edge, double side,
               cs_corner *to) {
    int kept = 0;
    for (int i = 0; i < count && kept < MOST_CORNERS; i++) {
        const double *a = from[i].at, *b = from[(i + 1) % count].at;
        bool inside = side * (a[axis] - edge) <= 0;
        if (inside)
            to[kept++] = from[i];
        if (inside == (side * (b[axis] - edge) <= 0) || kept == MOST_CORNERS)
            continue;
        to[kept].at[axis] = edge;
        to[kept++].at[!axis] =
            a[!axis] + (edge - a[axis]) / (b[axis] - a[axis]) * (b[!axis] - a[!axis]);
    }
    return kept;
}

void cs_pen_patch(cs_pen *pen, cs_box frame, const cs_corner corners[4]) {
    cs_corner whole[MOST_CORNERS], part[MOST_CORNERS];
    int count = 4;
    memcpy(whole, corners, 4 * sizeof *corners);
    for (int axis = 0; axis < 2; axis++) {
        count = cut(count, whole, axis, frame.low[axis], -1, part);
        count = cut(count, part, axis, frame.high[axis], 1, whole);
    }
    for (int i = 0; i < count; i++)
        cs_pen_to(pen, whole[i].at[0], whole[i].at[1]);
    cs_pen_lift(pen);
}

cs_box cs_box_padded(cs_box box, double x_share, double y_share) {
    for (int axis = 0; axis < 2; axis++) {
        if (box.low[axis] > box.high[axis])
            box.low[axis] = box.high[axis] = 0;
        double span = box.high[axis] - box.low[axis], size = fabs(box.high[axis]);
        double pad = span > 1e-9 * size ? span * (axis ? y_share : x_share)
                     : size > 0         ? size / 10
                                        : 1;
        box.low[axis] -= pad;
        box.high[axis] += pad;
    }
    return box;
}

void cs_measure_layers(const cs_layer *layers, const void *scene, cs_pen *pen) {
    for (; layers->draw; layers++)
        if (layers->framed)
            layers->draw(scene, pen);
}

void cs_find_used_layers(const cs_layer *layers, const void *scene, bool *used) {
    for (int i = 0; layers[i].draw; i++) {
        cs_pen pen = cs_pen_new(NULL);
        layers[i].draw(scene, &pen);
        used[i] |= pen.points > 0;
    }
}

void cs_plot_layers(FILE *script, const cs_layer *layers, const void *scene, cs_box frame,
                    const cs_key_place *key) {
    bool drawn[CS_MOST_LAYERS] = {0};
    for (int i = 0; layers[i].draw; i++) {
        cs_pen pen = cs_pen_new(script);
        (void)fprintf(script, "$layer%d << END\n", i);
        layers[i].draw(scene, &pen);
        (void)fputs("END\n", script);
        drawn[i] = pen.points > 0;
    }
    cs_script(script, "plot [%g:%g] [%g:%g] NaN notitle", frame.low[0], frame.high[0], frame.low[1],
              frame.high[1]);
    for (int i = 0; layers[i].draw; i++) {
        if (drawn[i])
            (void)fprintf(script, ", $layer%d with %s notitle", i, layers[i].style);
        if (key && key[i].y > 0) {
            (void)fprintf(script, ", keyentry with %s title '%s'", layers[i].style,
                          layers[i].title);
            cs_script(script, " at screen %g,%g", key[i].x, key[i].y);
        }
    }
    (void)fputc('\n', script);
}

/* Each terminal has its own idea of a point. These give 10-point text and equal lines in all.
 * The variables even out the size of dots and the place of the text below an axis. */
void cs_script_terminal(FILE *script, const char *path, double width, double height) {
    if (cs_has_extension(path, ".svg"))
        cs_script(script,
                  "set terminal svg size %g,%g font 'Helvetica,13' background 'white' rounded\n"
                  "dot = 0.9; lift = 0.4\n",
                  round(100 * width), round(100 * height));
    else if (cs_has_extension(path, ".png"))
        cs_script(script,
                  "set terminal pngcairo size %g,%g font 'Helvetica,10' fontscale 2.1 "
                  "linewidth 2 dashlength 2.2 rounded\ndot = 2.2; lift = 0.1\n",
                  round(200 * width), round(200 * height));
    else
        cs_script(script,
                  "set terminal pdfcairo size %g in,%g in font 'Helvetica,10' fontscale 0.75 "
                  "linewidth 1.4 dashlength 2 rounded\ndot = 0.65; lift = 0.1\n",
                  width, height);
}
