/* An obstacle as it shows in the plane of two states. */
#ifndef CS_SILHOUETTE_H
#define CS_SILHOUETTE_H

#include "export/gnuplot.h"
#include "export/outline.h"

/* Draws the section through `mean`, the signal's mean at the term's stage, as one closed line
 * within `frame`. With more outputs than the plane holds, that is the cut where the path passes. */
void cs_draw_obstacle(cs_window window, const cs_term *c, const double *mean, cs_box frame,
                      cs_pen *pen);

#endif
