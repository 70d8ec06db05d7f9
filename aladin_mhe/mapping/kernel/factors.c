/* One reading's residual, and where a landmark must stand to explain some readings. */
#pragma once

enum { MOST_ARGUMENTS = Z_CALIBRATION + 64, MOST_OUTPUTS = FILTER_CHANNELS * (1 + MOST_ARGUMENTS) };

static inline int arguments(const Factors *f) { return Z_CALIBRATION + f->calibrations; }

static inline const double *row_of(const Factors *f, int k) {
    return f->rows + (size_t)k * f->width;
}

static inline const double *noise_in(const Factors *f, const double *row, int channel) {
    return row + f->width - (f->channels - channel) * PER_CHANNEL;
}

static inline const double *slope_in(const Factors *f, const double *out, int channel) {
    return out + f->channels + channel * arguments(f);
}

/* A channel that needs a yaw which the landmark lacks comes out as NaN. */
static inline int is_measured(const Factors *f, const double *row, const double *out, int channel) {
    return noise_in(f, row, channel)[PRECISION] != 0 && isfinite(out[channel]);
}

/* Whether it is measured, and tells more of where a landmark stands than of its height. */
static inline int is_planar(const Factors *f, const double *row, const double *out, int channel) {
    const double *slope = slope_in(f, out, channel) + Z_LANDMARK;
    return is_measured(f, row, out, channel) && pow(slope[POINT_Z], 2) <= dot(slope, slope, 0, 2);
}

static void load_calibration(const Factors *f, const double *values, double *z) {
    clear(z, Z_CALIBRATION);
    for (int k = 0; k < f->calibrations; k++) z[Z_CALIBRATION + k] = values[f->calibration[k]];
}

static inline void load_poses(const double *poses, int state, double *z) {
    copy(z + Z_POSE, poses + 3 * state, 3);
    copy(z + Z_PREVIOUS, poses + 3 * larger(state - 1, 0), 3);
}

/* Writes each channel's residual, or NaN, and its derivatives by the landmark. */
void factors_evaluate(const Factors *f, const double *poses, const double *landmarks,
                      const double *calibration, double *residuals, double *slopes) {
    double z[MOST_ARGUMENTS], out[MOST_OUTPUTS];
    load_calibration(f, calibration, z);
    for (int k = 0; k < f->count; k++) {
        const int is_placed = f->landmark[k] >= 0;
        load_poses(poses, f->state[k], z);
        if (is_placed) copy(z + Z_LANDMARK, landmarks + POINT_WIDTH * f->landmark[k], POINT_WIDTH);
        f->linearise(arguments(f), z, row_of(f, k), 1, out);
        for (int c = 0; c < f->channels; c++, slopes += POINT_WIDTH) {
            const int known =
                (is_placed || !f->sees_landmarks) && is_measured(f, row_of(f, k), out, c);
            *residuals++ = known ? out[c] : NAN;
            copy(slopes, slope_in(f, out, c) + Z_LANDMARK, POINT_WIDTH);
        }
    }
}

/* A reading, with the pose that it was made from and how many metres that may be off. */
typedef struct {
    const double *row, *pose;
    double drift;
} View;

typedef struct {
    double x, y, cost;
    double xx, xy, yy; /* information */
    int equations;
    double z; /* stays 0 unless a channel tells the height directly */
} Fix;

/* Gauss-Newton under Cauchy's loss, from (x, y). `z` holds the calibration. */
static Fix fit_point(const Factors *f, double *z, const View *views, int count, double x, double y,
                     int steps) {
    Fix fix = {.x = x, .y = y};
    double out[MOST_OUTPUTS], width = 1e6;
    z[Z_LANDMARK + POINT_YAW] = NAN;
    while (steps--) {
        double gx = 0, gy = 0, rise = 0;
        fix = (Fix){.x = fix.x, .y = fix.y, .z = fix.z};
        z[Z_LANDMARK] = fix.x, z[Z_LANDMARK + POINT_Y] = fix.y, z[Z_LANDMARK + POINT_Z] = fix.z;
        for (const View *v = views; v < views + count; v++) {
            copy(z + Z_POSE, v->pose, 3), copy(z + Z_PREVIOUS, v->pose, 3);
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
                fix.xx += weight * s[0] * s[0], fix.xy += weight * s[0] * s[1];
                fix.yy += weight * s[1] * s[1];
            }
        }
        const double damping = 1e-9 * (fix.xx + fix.yy), xx = fix.xx + damping,
                     yy = fix.yy + damping;
        const double determinant = xx * yy - fix.xy * fix.xy;
        if (!(determinant > 0)) return (Fix){.x = NAN, .y = NAN, .cost = INFINITY};
        const double dx = (fix.xy * gy - yy * gx) / determinant;
        const double dy = (fix.xy * gx - xx * gy) / determinant;
        const double reach = 0.5 * hypot(fix.x - views->pose[0], fix.y - views->pose[1]) + 0.1;
        const double share = fmin(1, reach / hypot(dx, dy));
        fix.x += share * dx, fix.y += share * dy, fix.z += rise;
        if (count > 1) width = 9 * fmax(1, fix.cost / fix.equations);
    }
    return fix;
}

/* The best fit from starts on a circle, and in `rival` the cost of the best one elsewhere. */
static Fix search_point(const Factors *f, double *z, const View *views, int count, double radius,
                        double *rival) {
    enum { STARTS = 6 };
    Fix fixes[STARTS], best = {.x = NAN, .y = NAN, .cost = INFINITY};
    for (int k = 0; k < STARTS; k++) {
        const double angle = views->pose[2] + 2 * M_PI * (k + 0.1) / STARTS;
        fixes[k] = fit_point(f, z, views, count, views->pose[0] + radius * cos(angle),
                             views->pose[1] + radius * sin(angle), 14);
        if (fixes[k].cost < best.cost) best = fixes[k];
    }
    *rival = INFINITY;
    for (int k = 0; k < STARTS; k++)
        if (hypot(fixes[k].x - best.x, fixes[k].y - best.y) > 0.2 * radius)
            *rival = fmin(*rival, fixes[k].cost);
    return best;
}

/* Where one reading puts its landmark. NaN if it takes more readings to tell. */
static Fix locate(const Factors *f, double *z, const double *row, const double *pose) {
    const View view = {row, pose, 0};
    const Fix nowhere = {.x = NAN, .y = NAN};
    if (f->is_polar) {
        if (!noise_in(f, row, 0)[PRECISION] || !noise_in(f, row, 1)[PRECISION]) return nowhere;
        const double range = row[ROW_VALUES], angle = row[ROW_YAW] + row[ROW_VALUES + 1];
        const double x = row[ROW_X] + range * cos(angle), y = row[ROW_Y] + range * sin(angle);
        const double c = cos(pose[2]), s = sin(pose[2]);
        return fit_point(f, z, &view, 1, pose[0] + c * x - s * y, pose[1] + s * x + c * y,
                         f->channels > 2 ? 6 : 2);
    }
    double rival;
    const Fix fix = search_point(f, z, &view, 1, 2, &rival);
    return fix.equations >= 2 && fix.cost < 25 && rival > 25 ? fix : nowhere;
}

/* Writes x, y and the largest standard deviation, for each reading. */
void factors_locate(const Factors *f, const double *poses, const double *calibration,
                    double *points) {
    double z[MOST_ARGUMENTS];
    load_calibration(f, calibration, z);
    for (int k = 0; k < f->count; k++) {
        const Fix fix = locate(f, z, row_of(f, k), poses + 3 * f->state[k]);
        const double least = (fix.xx + fix.yy) / 2 - hypot((fix.xx - fix.yy) / 2, fix.xy);
        *points++ = fix.x, *points++ = fix.y, *points++ = 1 / sqrt(least);
    }
}
