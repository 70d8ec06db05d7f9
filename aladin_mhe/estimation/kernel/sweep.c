/* From a lidar's ranges to a frame of the model `Walls`. */
#pragma once

#include "frame.h"
#include "walls.h"

static const double BODY_REACH = 1.0; /* m from the lidar, within which the robot may be in view */
static const double STEADY = 0.1;     /* m, by which a range on the robot may vary */
static const double LEAST_SPACING = 0.02, MOST_SPACING = 0.2; /* m between the ends that are kept */

/* Marks the returns, but not those from the robot itself: near beams whose range has never
 * changed, although most others' has. */
static void find_returns(const Sweep *s, const float *ranges, double *is_used) {
    int changed = 0, heard = 0;
    for (int k = 0; k < s->beams; k++) {
        is_used[k] = ranges[k] > s->range_min && ranges[k] < s->range_max;
        if (is_used[k] && ranges[k] < s->nearest[k]) s->nearest[k] = ranges[k];
        if (is_used[k] && ranges[k] > s->farthest[k]) s->farthest[k] = ranges[k];
        heard += s->farthest[k] > BODY_REACH;
        changed += s->farthest[k] > BODY_REACH && s->farthest[k] - s->nearest[k] > STEADY;
    }
    for (int k = 0; k < s->beams && 2 * changed > heard; k++)
        if (s->farthest[k] <= BODY_REACH && s->farthest[k] - s->nearest[k] <= STEADY)
            is_used[k] = 0;
}

/* Writes the fields of a frame with ends that lie evenly along the walls, and returns how many. */
int sweep_ends(const Sweep *s, const float *ranges, double *fields) {
    double *gaps = s->gaps, outline = 0, before = 0;
    find_returns(s, ranges, gaps);
    for (int k = 0, last = 0; k < s->beams; k++) {
        if (!gaps[k]) continue;
        const double across = ranges[k] * (k - last) * s->angle_increment,
                     deep = ranges[k] - before;
        const double gap = sqrt(across * across + deep * deep);
        outline += gaps[k] = gap < MOST_SPACING ? gap : MOST_SPACING;
        before = ranges[k], last = k;
    }
    const double spacing = greater(outline / MOST_READINGS, LEAST_SPACING);
    double way = spacing / 2;
    int count = 0;
    clear(column_of(fields, COLUMN_MEASURED), 4 * MOST_READINGS);
    for (int k = 0; k < s->beams && count < MOST_READINGS; k++) {
        if ((way += gaps[k]) < spacing) continue;
        const double angle = s->angle_min + k * s->angle_increment, middle = (s->beams - 1) / 2.0;
        const double values[] = {ranges[k] * cos(angle), ranges[k] * sin(angle),
                                 (k - middle) * s->time_increment, (double)k / s->beams};
        for (int i = 0; i < 4; i++) column_of(fields, COLUMN_MEASURED + i)[count] = values[i];
        way -= spacing * floor(way / spacing), count++;
    }
    fields[FRAME_COUNT] = count;
    return count;
}
