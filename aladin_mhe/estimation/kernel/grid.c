/* Which landmarks stand near a place, and which of them a sensor can see. */
#pragma once

#include "association.h"

enum { MOST_NEAR = 1024 };

static const double *landmark_at(const Grid *g, int k) { return g->landmarks + LANDMARK_WIDTH * k; }

static int cell_of(double offset, double cell, int cells) {
    return (int)fmax(0, fmin(offset / cell, cells - 1));
}

/* A kind is a landmark's index, -1 for any landmark, or below that, a class. */
static int is_of_kind(const Grid *g, int landmark, int kind) {
    return kind == -1 || kind == landmark || kind == landmark_at(g, landmark)[LANDMARK_CLASS];
}

static int find_near(const Grid *g, double x, double y, double radius, int kind, int *found) {
    const int left = cell_of(x - radius - g->x, g->cell, g->columns);
    const int right = cell_of(x + radius - g->x, g->cell, g->columns);
    const int top = cell_of(y + radius - g->y, g->cell, g->rows);
    int count = 0;
    for (int row = cell_of(y - radius - g->y, g->cell, g->rows); row <= top; row++)
        for (int k = g->start[row * g->columns + left];
             k < g->start[row * g->columns + right + 1] && count < MOST_NEAR; k++) {
            const double *landmark = landmark_at(g, g->items[k]);
            const double dx = landmark[LANDMARK_X] - x, dy = landmark[LANDMARK_Y] - y;
            if (dx * dx + dy * dy <= radius * radius && is_of_kind(g, g->items[k], kind))
                found[count++] = g->items[k];
        }
    return count;
}

static void compose(const double *b_in_a, const double *c_in_b, double *c_in_a) {
    const double c = cos(b_in_a[2]), s = sin(b_in_a[2]);
    c_in_a[0] = b_in_a[0] + c * c_in_b[0] - s * c_in_b[1];
    c_in_a[1] = b_in_a[1] + s * c_in_b[0] + c * c_in_b[1];
    c_in_a[2] = b_in_a[2] + c_in_b[2];
}

static int is_in_view(const Visibility *seen, const double *sensor, const double *landmark) {
    const double dx = landmark[LANDMARK_X] - sensor[0], dy = landmark[LANDMARK_Y] - sensor[1];
    const double range = sqrt(dx * dx + dy * dy);
    if (range < seen->nearest || range > seen->farthest) return 0;
    const double bearing = remainder(atan2(dy, dx) - sensor[2], 2 * M_PI);
    return seen->rightmost <= bearing && bearing <= seen->leftmost;
}
