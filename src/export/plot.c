#include "export/figure.h"

#include "io/output.h"
#include "model/error.h"
#include "model/sized.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_PANELS = 24, MOST_PATHS = 1000 };

static covsteer_code check_indices(const char *key, const int *indices, int count, int size,
                                   covsteer_error *error) {
    if (count < 0 || count > MOST_PANELS || (count > 0 && !indices))
        return cs_refuse(error, key, "must be a list of at most %d", MOST_PANELS);
    for (int i = 0; i < count; i++)
        if (indices[i] < 0 || indices[i] >= size)
            return cs_refuse(error, key, "has the index %d, but the problem has %d, counted from 0",
                             indices[i], size);
    return COVSTEER_OK;
}

static covsteer_code check_panels(const covsteer_problem *p, const covsteer_plot_settings *s,
                                  covsteer_error *error) {
    int panels = s->state_count + s->input_count;
    for (int i = 0; i < s->constraint_count; i++) {
        const cs_term *c = &p->terms[s->constraints[i]];
        if (c->type == COVSTEER_COVARIANCE_BOUND || c->type == COVSTEER_WAYPOINT ||
            cs_is_obstacle(c))
            return cs_refuse(
                error, "constraints",
                "%d is neither a half-space nor a norm nor a cone; plot its states or inputs",
                s->constraints[i]);
        panels += cs_term_width(c);
    }
    if (panels > MOST_PANELS)
        return cs_refuse(error, "", "a figure holds at most %d panels, not %d", MOST_PANELS,
                         panels);
    if (s->equal_axes)
        return cs_refuse(error, "equal_axes", "applies only to a plane");
    return COVSTEER_OK;
}

static covsteer_code check_plane(const covsteer_problem *p, const covsteer_plot_settings *s,
                                 covsteer_error *error) {
    bool two = s->state_count ? s->state_count == 2 && s->states[0] != s->states[1] : p->n > 1;
    if (!two || s->input_count || s->constraint_count)
        return cs_refuse(error, "plane", "needs two different states, and nothing else");
    return COVSTEER_OK;
}

static bool fits(double inches) {
    return inches == 0 || (inches >= 2 && inches <= 50);
}

static covsteer_code check_settings(const covsteer_problem *p, covsteer_plot_settings *s,
                                    covsteer_error *error) {
    CS_TRY(check_indices("states", s->states, s->state_count, p->n, error));
    CS_TRY(check_indices("inputs", s->inputs, s->input_count, p->m, error));
    CS_TRY(check_indices("constraints", s->constraints, s->constraint_count, p->constraint_count,
                         error));
    if (s->paths < 0 || s->paths > MOST_PATHS)
        return cs_refuse(error, "paths", "must be from 0 to %d", MOST_PATHS);
    if (s->clip && s->paths == 0)
        return cs_refuse(error, "clip", "applies to sample paths, and none are drawn");
    if (!fits(s->width) || !fits(s->height))
        return cs_refuse(error, "size", "width and height must be from 2 to 50 inches");
    if (s->kind == COVSTEER_PLOT_DEFAULT)
        s->kind = p->n > 1 && s->state_count + s->input_count + s->constraint_count == 0
                      ? COVSTEER_PLOT_PLANE
                      : COVSTEER_PLOT_TIME;
    if (s->kind != COVSTEER_PLOT_PLANE && s->kind != COVSTEER_PLOT_TIME)
        return cs_refuse(error, "kind", "must be a plane or a time plot");
    return s->kind == COVSTEER_PLOT_PLANE ? check_plane(p, s, error) : check_panels(p, s, error);
}

static covsteer_code draw(cs_figure *f, covsteer_error *error) {
    if (!(f->script = cs_open_nameless()))
        return cs_fail(error, "cannot write a temporary file: %s", strerror(errno));
    if (f->settings.kind == COVSTEER_PLOT_PLANE)
        cs_draw_plane(f);
    else
        cs_draw_time(f);
    cs_script(f->script, "unset multiplot\nunset output\n");
    covsteer_code code = cs_runs_outcome(f->runs, error);
    if (code == COVSTEER_OK)
        code = cs_run_gnuplot(f->script, f->path, error);
    (void)fclose(f->script);
    return code;
}

covsteer_code covsteer_plot(const covsteer_solution *solution, const char *path,
                            const covsteer_plot_settings *settings, covsteer_error *error) {
    cs_runs runs;
    cs_figure f = {.solution = solution, .problem = solution->problem, .path = path, .runs = &runs};
    CS_TRY(CS_READ_SIZED("settings", settings, &f.settings, error));
    if (!cs_has_extension(path, ".svg") && !cs_has_extension(path, ".png") &&
        !cs_has_extension(path, ".pdf"))
        return cs_refuse(error, "output", "the name must end in .svg, .png or .pdf");
    CS_TRY(check_settings(f.problem, &f.settings, error));
    covsteer_code code =
        cs_runs_new(&runs, solution, f.settings.clip, f.settings.seed, f.settings.paths, error);
    if (code == COVSTEER_OK)
        code = cs_prepare_figure(&f) ? draw(&f, error) : cs_out_of_memory(error);
    free(f.work);
    cs_runs_free(&runs);
    return code;
}
