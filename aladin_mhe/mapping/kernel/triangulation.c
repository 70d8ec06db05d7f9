/* Where a landmark must stand to explain one reading, or several. */
#pragma once

#include "filter.c"

static const double DRIFT = 0.02;       /* m for each metre that a past pose lies back */
static const double LOSS_WIDTH = 3;     /* times the scatter, at which a view has half its weight */
static const double ELSEWHERE = 0.2;    /* of the range, from where another fit is a rival */
static const double MISFIT = 25;        /* squared sigmas, from which a fit explains nothing */
static const double RIVAL_FACTOR = 3;   /* times the best cost, which a rival must also exceed */
static const double MOST_SPREAD = 0.25; /* of the range, beyond which a Kalman filter would fail */
/* Past views lie so many ranges apart, and at most so many back; fitted. */
static const double VIEW_SPACING = 0.05, LONGEST_WAY = 8;
enum {
    LEAST_VIEWS = 8,  /* to outvote an outlier */
    MOST_VIEWS = 60,  /* which bounds the cost */
    STARTS = 6,       /* of a search, so that one lies on each side of any mirror */
    BLIND_STEPS = 14, /* of Gauss-Newton from such a start */
    HEIGHT_STEPS = 6, /* from a range and a bearing, if further channels may tell a height */
    POLAR_STEPS = 2,  /* without those, only to take the calibration in */
};

/* A reading, with the pose that it was made from and how many metres that may be off. */
typedef struct {
    const double *row, *pose;
    double drift;
} View;

typedef struct {
    double place[2];
    double z;     /* stays 0 unless a channel tells the height directly */
    double sigma; /* m, in the least certain direction */
    double cost;
    int equations;
} Fix;

static const Fix NOWHERE = {{NAN, NAN}, 0, NAN, INFINITY, 0};

static int is_found(Fix fix) { return !isnan(fix.place[0]); }

static double distance_between(const double *a, const double *b) {
    return sqrt((a[0] - b[0]) * (a[0] - b[0]) + (a[1] - b[1]) * (a[1] - b[1]));
}

/* Gauss-Newton under Cauchy's loss, from (x, y). `z` holds the calibration. */
static Fix fit_point(const Factors *f, double *z, const View *views, int count, double x, double y,
                     int steps) {
    Fix fix = {.place = {x, y}};
    double out[MOST_OUTPUTS], width = INFINITY;
    z[Z_LANDMARK + POINT_YAW] = NAN;
    while (steps--) {
        double gx = 0, gy = 0, xx = 0, xy = 0, yy = 0, rise = 0;
        fix.cost = fix.equations = 0;
        copy(z + Z_LANDMARK, fix.place, 2), z[Z_LANDMARK + POINT_Z] = fix.z;
        for (const View *v = views; v < views + count; v++) {
            copy(z + Z_POSE, v->pose, POSE), copy(z + Z_PREVIOUS, v->pose, POSE);
            f->linearise(arguments(f), z, v->row, 1, out);
            for (int c = 0; c < f->channels; c++) {
                if (!is_measured(f, v->row, out, c)) continue;
                const double *s = slope_in(f, out, c) + Z_LANDMARK;
                if (!is_planar(f, v->row, out, c)) {
                    if (v == views) rise = -out[c] * s[POINT_Z] / dot(s, s, 0, 3);
                    continue;
                }
                const double sigma = 1 / noise_in(f, v->row, c)[PRECISION];
                const double variance = sigma * sigma + v->drift * v->drift * dot(s, s, 0, 2);
                const double weight = 1 / (variance + out[c] * out[c] / width);
                fix.cost += weight * out[c] * out[c], fix.equations++;
                gx += weight * out[c] * s[0], gy += weight * out[c] * s[1];
                xx += weight * s[0] * s[0], xy += weight * s[0] * s[1], yy += weight * s[1] * s[1];
            }
        }
        const double damping = 1e-9 * (xx + yy);
        xx += damping, yy += damping;
        const double determinant = xx * yy - xy * xy;
        if (!(determinant > 0)) return NOWHERE;
        const double dx = (xy * gy - yy * gx) / determinant, dy = (xy * gx - xx * gy) / determinant;
        /* Half the range at most, so that a step never passes through the sensor. */
        const double share = fmin(1, distance_between(fix.place, views->pose) / 2 / hypot(dx, dy));
        fix.place[0] += share * dx, fix.place[1] += share * dy, fix.z += rise;
        fix.sigma = 1 / sqrt((xx + yy) / 2 - hypot((xx - yy) / 2, xy));
        if (count > 1) width = LOSS_WIDTH * LOSS_WIDTH * fmax(1, fix.cost / fix.equations);
    }
    return fix;
}

/* The best fit from starts on a circle, unless one elsewhere is nearly as good. */
static Fix search_point(const Factors *f, double *z, const View *views, int count, double range) {
    Fix fixes[STARTS], best = NOWHERE;
    for (int k = 0; k < STARTS; k++) {
        const double angle = views->pose[2] + 2 * M_PI * (k + 0.25) / STARTS; /* off the path */
        fixes[k] = fit_point(f, z, views, count, views->pose[0] + range * cos(angle),
                             views->pose[1] + range * sin(angle), BLIND_STEPS);
        if (fixes[k].cost < best.cost) best = fixes[k];
    }
    for (int k = 0; k < STARTS; k++)
        if (distance_between(fixes[k].place, best.place) > ELSEWHERE * range &&
            fixes[k].cost < RIVAL_FACTOR * best.cost + MISFIT)
            return NOWHERE;
    return best;
}

/* Where one reading puts its landmark. Nowhere if it takes more readings to tell. */
static Fix locate_reading(const Factors *f, double *z, const double *row, const double *pose) {
    const View view = {row, pose, 0};
    if (!f->is_polar) {
        const Fix fix = search_point(f, z, &view, 1, USUAL_RANGE);
        return fix.equations >= 2 && fix.cost < MISFIT ? fix : NOWHERE;
    }
    if (!noise_in(f, row, 0)[PRECISION] || !noise_in(f, row, 1)[PRECISION]) return NOWHERE;
    const double range = row[ROW_VALUES], angle = row[ROW_YAW] + row[ROW_VALUES + 1];
    const double x = row[ROW_X] + range * cos(angle), y = row[ROW_Y] + range * sin(angle);
    const double c = cos(pose[2]), s = sin(pose[2]);
    return fit_point(f, z, &view, 1, pose[0] + c * x - s * y, pose[1] + s * x + c * y,
                     f->channels > 2 ? HEIGHT_STEPS : POLAR_STEPS);
}

/* Writes x, y and the largest standard deviation, for each reading. */
void factors_locate(const Factors *f, const double *poses, const double *calibration,
                    double *points) {
    double z[MOST_VALUES];
    load_calibration(f, calibration, z);
    for (int k = 0; k < f->count; k++) {
        const Fix fix = locate_reading(f, z, row_of(f, k), poses + POSE * f->state[k]);
        *points++ = fix.place[0], *points++ = fix.place[1], *points++ = fix.sigma;
    }
}

/* For ranges alone or bearings alone: a fit to reading k and those before it with the same id. */
static Fix triangulate(const SlamFilter *f, int kind, int k) {
    const Factors *own = f->factors[kind];
    const double *row = row_of(own, k), here = f->travelled[f->state];
    const double range = own->is_polar && row[ROW_VALUES] > 0 ? row[ROW_VALUES] : USUAL_RANGE;
    const double spacing = VIEW_SPACING * (1 + range); /* m; nearer views add too little */
    if (here < f->next_try[own->label[k]]) return NOWHERE;
    f->next_try[own->label[k]] = here + spacing;
    View views[MOST_VIEWS] = {{row, f->belief->mean, 0}};
    double last = here, z[MOST_VALUES];
    int count = 1, index[MOST_VALUES];
    for (int j = k - 1; j >= 0 && count < MOST_VIEWS; j--) {
        const double then = f->travelled[own->state[j]], *pose = f->poses + POSE * own->state[j];
        if (here - then > LONGEST_WAY * (1 + range)) break;
        if (own->label[j] != own->label[k] || last - then < spacing) continue;
        views[count++] = (View){row_of(own, j), pose, DRIFT * (here - then)};
        last = then;
    }
    if (count < LEAST_VIEWS) return NOWHERE;
    load_estimate(f, own, NULL, z, index);
    Fix fix = search_point(own, z, views, count, range);
    fix.sigma *= sqrt(count); /* as the views' errors may all be the same */
    return fix.sigma < MOST_SPREAD * distance_between(fix.place, f->belief->mean) ? fix : NOWHERE;
}
