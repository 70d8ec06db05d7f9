/* Weighs poses by a pattern whose points share their errors, as those seen along a path do. The
 * points are matched in turn, and each match tells where the others must be. */
#pragma once

#include "association.c"
#include "pattern.c"

/* The landmark that a point is likeliest to be, or -1. It lies `shift` from where the pattern has
 * it, with the covariance xx, xy, yy in `S`. Gives the log-density of its being any landmark, and
 * the way from the pattern's place to the likeliest. */
static int likeliest(const Grid *grid, const double *fit, const double *point, const double *shift,
                     const double *S, double *density, double *way) {
    const double c = cos(fit[2]), s = sin(fit[2]), determinant = S[0] * S[2] - S[1] * S[1];
    const double x = point[0] + shift[0], y = point[1] + shift[1];
    const double place[2] = {fit[0] + c * x - s * y, fit[1] + s * x + c * y};
    const double radius = POINT_GATE * sqrt(S[0] + S[2]);
    double least = INFINITY, sum = 0;
    int near[MOST_NEAR], found = -1;
    for (int k = find_near(grid, place[0], place[1], radius, point[PATTERN_KIND], near); k--;) {
        const double *landmark = landmark_at(grid, near[k]);
        const double dx = landmark[0] - place[0], dy = landmark[1] - place[1];
        const double u = c * dx + s * dy, v = c * dy - s * dx;
        const double distance = (S[2] * u * u - 2 * S[1] * u * v + S[0] * v * v) / determinant;
        if (distance > POINT_GATE * POINT_GATE) continue;
        sum += pow(1 + distance / DEGREES, -(DEGREES + 2) / 2);
        if (distance < least)
            least = distance, found = near[k], way[0] = shift[0] + u, way[1] = shift[1] + v;
    }
    *density = log(sum / (2 * M_PI * sqrt(determinant)));
    return found;
}

/* The points that fit best as the pose stands come first, so that clutter does not lead astray. */
static void order_points(const Grid *grid, const Pattern *p, const double *fit, int *order) {
    double densities[p->points], way[2];
    for (int i = 0; i < p->points; i++) {
        const double *point = p->point_rows + PATTERN_WIDTH * i;
        const double S[3] = {point[PATTERN_VARIANCE], 0, point[PATTERN_VARIANCE]};
        likeliest(grid, fit, point, (double[2]){0}, S, densities + i, way);
        int k = i;
        for (; k && densities[order[k - 1]] < densities[i]; k--) order[k] = order[k - 1];
        order[k] = i;
    }
}

/* Scores `fit`. The belief is over a step from it, and then how far each point is off. */
static void match_points(const Grid *grid, const Pattern *p, const Belief *b, double *fit) {
    const int n = b->size;
    int order[p->points], taken[p->points], matched = 0, strays = 0;
    double way[2], density, cross[n];
    order_points(grid, p, fit, order);
    for (int i = 0; i < p->points; i++) {
        const double *point = p->point_rows + PATTERN_WIDTH * order[i];
        const int x = POSE + 2 * order[i];
        const double *own = b->covariance + x * n + x, S[3] = {own[0], own[1], own[n + 1]};
        const int landmark = likeliest(grid, fit, point, b->mean + x, S, &density, way);
        int is_taken = 0;
        for (int k = 0; k < matched; k++) is_taken |= taken[k] == landmark;
        if (is_taken) continue; /* a landmark that was seen twice is no more evidence */
        const double mapped = (MAPPED + matched) / (MAPPED + UNMAPPED + matched + strays);
        const double as_landmark = log(mapped / p->density) + density;
        const double as_stray = log((1 - mapped) * (point[PATTERN_KIND] >= 0 ? STRAY_ID : 1));
        if (landmark < 0 || (matched >= 2 && as_landmark < as_stray)) {
            fit[FIT_SCORE] += as_stray, strays++;
            continue;
        }
        fit[FIT_SCORE] += as_landmark, taken[matched++] = landmark;
        for (int k = x; k < x + 2; k++) {
            copy(cross, b->covariance + k * n, n);
            update(b, cross, b->mean[k] - way[k - x], cross[k]);
        }
    }
    fit[FIT_MATCHED] = matched;
}

/* Moves each fit, which holds only a pose, to where the points fit best, and gives its score and
 * covariance. `joint` is the covariance of such a step and of where the points then are. */
void pattern_weigh(const Grid *grid, const Visibility *seen, const Pattern *p, const double *joint,
                   int count, double *fits, double *covariances) {
    const int n = POSE + 2 * p->points;
    double mean[n], covariance[n * n], start[POSE];
    for (double *fit = fits; fit < fits + FIT_WIDTH * count; fit += FIT_WIDTH) {
        memset(mean, 0, sizeof mean);
        copy(covariance, joint, n * n);
        match_points(grid, p, &(Belief){n, mean, covariance}, fit);
        copy(start, fit, POSE);
        compose(start, mean, fit);
        fit[FIT_SCORE] -= off_prior(p, fit) / 2;
        charge_misses(grid, seen, p, fit);
        const double c = cos(start[2]), s = sin(start[2]);
        const double turn[POSE][POSE] = {{c, -s, 0}, {s, c, 0}, {0, 0, 1}};
        for (int i = 0; i < POSE; i++)
            for (int j = 0; j < POSE; j++, covariances++)
                for (int k = 0; k < POSE; k++)
                    for (int l = 0; l < POSE; l++)
                        *covariances += turn[i][k] * covariance[k * n + l] * turn[j][l];
    }
}
