/* Lays a pattern of points on a map: every place where two landmarks stand as far apart as two of
 * the points is a candidate, and is scored by all the points. */
#pragma once

#include "grid.c"

static const double PRIOR_GATE = 7;   /* sigmas from the prior, beyond which no place is tried */
static const double FIRST_SLACK = 3;  /* times the variances, while only two points set the pose */
static const double HOPELESS = 20;    /* log-likelihood behind the best */
static const double TIE = 1;          /* the same */
static const double STRAY_ID = 0.01;  /* how much rarer a stray point is, if it has an id */
static const double SAME_PLACE = 0.2; /* m and rad between two fits, beyond a point's own error */
static const double POINT_GATE = 3.5; /* sigmas, which hold all but 0.2 % of a point's errors */
/* Beta priors on the share of points that are not on the map, and of landmarks that are hidden:
 * often there are none, but one makes more likely. */
static const double UNMAPPED = 0.1, MAPPED = 1.5, HIDDEN = 0.005, VISIBLE = 3;
static const double MOST_CHANCES = 4; /* views that miss a landmark independently */

/* Scores the points at `fit`, with their variances times `slack`, and moves it to where it fits
 * their nearest landmarks best. Gives up, returning 0, if too few have any. */
static int fit_points(const Grid *grid, const Pattern *p, double slack, double *fit) {
    const double c = cos(fit[2]), s = sin(fit[2]);
    double total = 0, from[2] = {0}, to[2] = {0}, along = 0, across = 0;
    int near[MOST_NEAR];
    fit[FIT_SCORE] = fit[FIT_MATCHED] = fit[FIT_MISSED] = 0;
    for (int i = 0; i < p->points; i++) {
        const double *point = p->point_rows + PATTERN_WIDTH * i;
        const double x = c * point[0] - s * point[1], y = s * point[0] + c * point[1];
        const double variance = slack * point[PATTERN_VARIANCE];
        double least = INFINITY, lx = 0, ly = 0;
        const double radius = POINT_GATE * sqrt(variance);
        for (int k = find_near(grid, fit[0] + x, fit[1] + y, radius, point[PATTERN_KIND], near);
             k--;) {
            const double *landmark = landmark_at(grid, near[k]);
            const double dx = landmark[0] - fit[0] - x, dy = landmark[1] - fit[1] - y;
            if (dx * dx + dy * dy < least) least = dx * dx + dy * dy, lx = x + dx, ly = y + dy;
        }
        const double ratio = exp(-least / (2 * variance)) / (2 * M_PI * variance * p->density);
        const int has_id = point[PATTERN_KIND] >= 0;
        const double mapped = (MAPPED + fit[FIT_MATCHED]) / (MAPPED + UNMAPPED + i);
        fit[FIT_SCORE] += log(mapped * ratio + (1 - mapped) * (has_id ? STRAY_ID : 1));
        if (isinf(least)) {
            if (i + 1 - fit[FIT_MATCHED] > p->spare + fit[FIT_MATCHED]) return 0;
            continue;
        }
        const double weight = 1 / variance;
        fit[FIT_MATCHED]++, total += weight;
        from[0] += weight * x, from[1] += weight * y, to[0] += weight * lx, to[1] += weight * ly;
        along += weight * (x * lx + y * ly), across += weight * (x * ly - y * lx);
    }
    if (fit[FIT_MATCHED] < 2) return 0;
    along -= (from[0] * to[0] + from[1] * to[1]) / total;
    across -= (from[0] * to[1] - from[1] * to[0]) / total;
    const double turn = atan2(across, along); /* Procrustes' solution */
    fit[0] += (to[0] - cos(turn) * from[0] + sin(turn) * from[1]) / total;
    fit[1] += (to[1] - sin(turn) * from[0] - cos(turn) * from[1]) / total;
    fit[2] += turn;
    return 1;
}

static int has_point_at(const Pattern *p, const double *fit, const double *landmark) {
    const double dx = landmark[0] - fit[0], dy = landmark[1] - fit[1];
    const double c = cos(fit[2]), s = sin(fit[2]), x = c * dx + s * dy, y = c * dy - s * dx;
    for (const double *q = p->point_rows; q < p->point_rows + PATTERN_WIDTH * p->all_points;
         q += PATTERN_WIDTH)
        if ((q[0] - x) * (q[0] - x) + (q[1] - y) * (q[1] - y) <
            2 * POINT_GATE * POINT_GATE * q[PATTERN_VARIANCE])
            return 1;
    return 0;
}

/* Lowers the score for each landmark that the robot should have seen from there, and did not. */
static void charge_misses(const Grid *grid, const Visibility *seen, const Pattern *p, double *fit) {
    double sensors[p->views][POSE], reach = 0, hidden = HIDDEN;
    int near[MOST_NEAR];
    for (int v = 0; v < p->views; v++) {
        compose(fit, p->view_rows + POSE * v, sensors[v]);
        reach = fmax(reach, hypot(sensors[v][0] - fit[0], sensors[v][1] - fit[1]));
    }
    for (int k = find_near(grid, fit[0], fit[1], reach + seen->farthest, -1, near); k--;) {
        const double *landmark = landmark_at(grid, near[k]);
        if (has_point_at(p, fit, landmark)) continue;
        int chances = 0;
        for (int v = 0; v < p->views; v++) chances += is_in_view(seen, sensors[v], landmark);
        const double by_luck = fmin(chances, MOST_CHANCES) * log(1 - seen->detection);
        const double by_hiding = log(hidden / (hidden + VISIBLE + fit[FIT_MATCHED]));
        fit[FIT_SCORE] += fmax(by_luck, by_hiding);
        fit[FIT_MISSED] += chances > 0, hidden += by_hiding > by_luck;
    }
}

/* Squared sigmas from the prior. */
static double off_prior(const Pattern *p, const double *fit) {
    const double dx = fit[0] - p->prior[0], dy = fit[1] - p->prior[1];
    const double turn = remainder(fit[2] - p->prior[2], 2 * M_PI);
    return (dx * dx + dy * dy) / p->position_variance + turn * turn / p->yaw_variance;
}

static int is_same_place(const Pattern *p, const double *fit, const double *other) {
    const double apart = hypot(fit[0] - other[0], fit[1] - other[1]);
    return fabs(remainder(fit[2] - other[2], 2 * M_PI)) < SAME_PLACE &&
           apart < SAME_PLACE + POINT_GATE * sqrt(p->point_rows[PATTERN_VARIANCE]);
}

/* Puts a fit among the best, in place of a worse one at its place, or else of the last. */
static void rank(const Pattern *p, const double *fit, double *best, double *last) {
    double *own = best;
    while (own < last && !is_same_place(p, fit, own)) own += FIT_WIDTH;
    if (!(fit[FIT_SCORE] > own[FIT_SCORE])) return;
    for (; own > best && own[FIT_SCORE - FIT_WIDTH] < fit[FIT_SCORE]; own -= FIT_WIDTH)
        copy(own, own - FIT_WIDTH, FIT_WIDTH);
    copy(own, fit, FIT_WIDTH);
}

/* The pose that puts points a and b on two landmarks. */
static void lay_pair(const double *a, const double *b, const double *first, const double *second,
                     double *fit) {
    fit[2] = atan2(second[1] - first[1], second[0] - first[0]) - atan2(b[1] - a[1], b[0] - a[0]);
    const double c = cos(fit[2]), s = sin(fit[2]), x = (a[0] + b[0]) / 2, y = (a[1] + b[1]) / 2;
    fit[0] = (first[0] + second[0]) / 2 - c * x + s * y;
    fit[1] = (first[1] + second[1]) / 2 - s * x - c * y;
}

/* Finds the `count` best fits at different places. Scores are log-likelihoods over chance. */
void pattern_search(const Grid *grid, const Visibility *seen, const Pattern *p, int count,
                    double *best) {
    int near[MOST_NEAR];
    double *last = best + FIT_WIDTH * (count - 1);
    for (double *fit = best; fit <= last; fit += FIT_WIDTH)
        fit[0] = fit[1] = NAN, fit[FIT_SCORE] = -INFINITY;
    for (const int *pair = p->pair_rows; pair < p->pair_rows + 2 * p->pairs; pair += 2) {
        const double *a = p->point_rows + PATTERN_WIDTH * pair[0],
                     *b = p->point_rows + PATTERN_WIDTH * pair[1];
        const double apart = hypot(a[0] - b[0], a[1] - b[1]);
        const double play = POINT_GATE * sqrt(a[PATTERN_VARIANCE] + b[PATTERN_VARIANCE]);
        const double reach = hypot(a[0], a[1]) + PRIOR_GATE * sqrt(p->position_variance) + play;
        for (int i = 0; i < grid->count; i++) {
            const double *first = landmark_at(grid, i);
            if (!is_of_kind(grid, i, a[PATTERN_KIND])) continue;
            if (hypot(first[0] - p->prior[0], first[1] - p->prior[1]) > reach) continue;
            for (int k = find_near(grid, first[0], first[1], apart + play, b[PATTERN_KIND], near);
                 k--;) {
                const double *second = landmark_at(grid, near[k]);
                const double dx = second[0] - first[0], dy = second[1] - first[1];
                if (near[k] == i || sqrt(dx * dx + dy * dy) < apart - play) continue;
                double fit[FIT_WIDTH];
                lay_pair(a, b, first, second, fit);
                if (off_prior(p, fit) > PRIOR_GATE * PRIOR_GATE) continue;
                if (!fit_points(grid, p, FIRST_SLACK, fit) || !fit_points(grid, p, 1, fit))
                    continue;
                fit[FIT_SCORE] -= off_prior(p, fit) / 2;
                if (fit[FIT_SCORE] < fmax(best[FIT_SCORE] - HOPELESS, last[FIT_SCORE])) continue;
                if (p->views) charge_misses(grid, seen, p, fit);
                rank(p, fit, best, last);
                /* So many places explain everything that no other can settle it. */
                if (last[FIT_MATCHED] == p->points && !last[FIT_MISSED] &&
                    last[FIT_SCORE] > best[FIT_SCORE] - TIE && isinf(p->position_variance))
                    return;
            }
        }
    }
}
