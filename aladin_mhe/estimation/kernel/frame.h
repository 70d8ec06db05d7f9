/* A frame of hundreds of readings, as a few channels that say the same.
 *
 * The readings depend on the window only through u: the sensor's pose and the model's calibration.
 * With their robust weights W, Gram-Schmidt factors their Jacobian as J = Q R, where Q^T W Q = D is
 * diagonal and R is upper triangular with ones on its diagonal. Then Gauss-Newton's cost is
 *     |r + J du|^2_W = |D^-1 Q^T W r + R du|^2_D + constant,
 * so each row of R is a channel, in the unit of its entry of u (Mourikis and Roumeliotis, 2007).
 * This is done anew wherever the window is linearised. */
#pragma once

#include "belief.h"

typedef double Column[MOST_READINGS];

static const double RIDGE = 1e-2; /* on D, for a channel of which the readings say nothing */

static inline double *column_of(const double *fields, int column) {
    return (double *)fields + FRAME_HEAD + column * MOST_READINGS;
}

/* Bounded, since a worker takes its rows from a message. */
static inline int count_of(const double *fields) {
    return (int)fmin(fmax(fields[FRAME_COUNT], 0), MOST_READINGS);
}

/* The model's `compare`, with the slopes by x and y turned into those across and along. */
static inline void compare_readings(const Sensor *s, const double *u, const double *row,
                                    const double *fields, Column *J) {
    const double cos = fields[FRAME_COS], sin = fields[FRAME_SIN], along = fields[FRAME_ALONG];
    s->compare(u, row, fields, count_of(fields), J[0]);
    for (int k = 0, count = count_of(fields); k < count; k++) {
        const double across = cos * J[0][k] + sin * J[1][k];
        J[1][k] = along * (cos * J[1][k] - sin * J[0][k]), J[0][k] = across;
    }
}

typedef struct {
    int channels;
    Column weights; /* W: Cauchy's */
    Column Q[MOST_CHANNELS + 1];
    double D[MOST_CHANNELS];
    double R[MOST_CHANNELS][MOST_CHANNELS + 1]; /* and in a last column, D^-1 Q^T W r */
} Factors;

/* For the first `channels` entries of u. The others are taken as known. */
static inline void factor_readings(const Sensor *s, const double *u, const double *row,
                                   const double *fields, int channels, Factors *f) {
    const int count = count_of(fields);
    const double sharpness = 1 / (fields[FRAME_WIDTH] * fields[FRAME_WIDTH]);
    const double *own = column_of(fields, COLUMN_WEIGHT), *residuals = f->Q[s->channels];
    compare_readings(s, u, row, fields, f->Q);
    for (int k = 0; k < count; k++)
        f->weights[k] = own[k] / (1 + sharpness * residuals[k] * residuals[k]);
    f->channels = channels;
    for (int i = 0; i < channels; i++) {
        Column weighted;
        for (int k = 0; k < count; k++) weighted[k] = f->weights[k] * f->Q[i][k];
        f->D[i] = dot(weighted, f->Q[i], 0, count) + RIDGE;
        f->R[i][channels] = dot(weighted, residuals, 0, count) / f->D[i];
        for (int j = i + 1; j < channels; j++) {
            f->R[i][j] = dot(weighted, f->Q[j], 0, count) / f->D[i];
            add_scaled(f->Q[j], -f->R[i][j], f->Q[i], 0, count);
        }
    }
}

/* Turns `l` from u and its Jacobian into the channels and theirs. */
static inline void compress(const double *fields, const Factors *f, Linearisation *l) {
    double (*slopes)[l->size] = (double (*)[l->size])slope_of(l, 0);
    for (int k = 0; k < l->size; k++) {
        const double across = fields[FRAME_COS] * slopes[0][k] + fields[FRAME_SIN] * slopes[1][k];
        slopes[1][k] = fields[FRAME_COS] * slopes[1][k] - fields[FRAME_SIN] * slopes[0][k];
        slopes[0][k] = across;
    }
    for (int i = 0; i < f->channels; i++) {
        l->out[i] = f->R[i][f->channels];
        for (int j = i + 1; j < f->channels; j++)
            add_scaled(slopes[i], f->R[i][j], slopes[j], 0, l->size);
    }
}
