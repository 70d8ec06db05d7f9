/* The arithmetic of a Kalman filter, for the window and for mapping. A model may be linearised
 * anywhere: a belief's mean enters by its offset from there. */
#pragma once

#include "window.h"

static const double LONE_GATE = 3.5; /* sigmas, for a channel that can fail alone */

enum { MOST_VALUES = 64 }; /* in the z of a motion or of a sensor */

/* The next pose, and its Jacobian by pose, process noise and calibration. */
typedef struct {
    int size;
    int index[MOST_VALUES]; /* in a belief, or -1 */
    double z[MOST_VALUES];
    double out[POSE + POSE * MOST_VALUES];
} Transition;

/* A residual, and its Jacobian. */
typedef struct {
    int size, channels;
    const int *index;
    double z[MOST_VALUES];
    double out[MOST_CHANNELS * (1 + MOST_VALUES)];
} Linearisation;

static inline const double *transition_slope(const Transition *t, int i) {
    return t->out + POSE + i * t->size;
}

static inline const double *slope_of(const Linearisation *l, int channel) {
    return l->out + l->channels + channel * l->size;
}

/* `index` has the place in a belief of each of the `count` calibration values, or -1. */
static inline void linearise_motion(Generated *propagate, const double *pose, const double *noise,
                                    const double *motion, int count, const double *calibration,
                                    const int *index, Transition *t) {
    t->size = 2 * POSE + count;
    for (int i = 0; i < POSE; i++) {
        t->z[i] = pose[i], t->z[POSE + i] = noise[i];
        t->index[i] = i, t->index[POSE + i] = -1;
    }
    for (int k = 0; k < count; k++)
        t->z[2 * POSE + k] = calibration[k], t->index[2 * POSE + k] = index[k];
    propagate(t->size, t->z, motion, 1, t->out);
}

/* cross = P slope^T, where `slope` has `size` entries at `index`. Returns slope (mean - z). */
static inline double project(const Belief *b, int size, const int *index, const double *z,
                             const double *slope, double *cross) {
    double offset = 0;
    clear(cross, b->size);
    for (int k = 0; k < size; k++)
        if (index[k] >= 0 && slope[k] != 0) {
            add_scaled(cross, slope[k], b->covariance + index[k] * b->size, 0, b->size);
            offset += slope[k] * (b->mean[index[k]] - z[k]);
        }
    return offset;
}

static inline double gather(int size, const int *index, const double *slope, const double *cross) {
    double sum = 0;
    for (int k = 0; k < size; k++)
        if (index[k] >= 0) sum += slope[k] * cross[index[k]];
    return sum;
}

/* The prediction. The old pose is kept from the entry `previous` on, unless that is 0. `scales`
 * multiplies the variance of each process noise. */
static inline void move_belief(const Belief *b, int previous, const Transition *t,
                               const double *scales) {
    const int n = b->size;
    double cross[POSE][n], mean[POSE], *covariance = b->covariance;
    for (int i = 0; previous && i < POSE; i++) {
        b->mean[previous + i] = b->mean[i];
        copy(covariance + (previous + i) * n, covariance + i * n, n);
        for (int j = 0; j < n; j++) covariance[j * n + previous + i] = covariance[j * n + i];
    }
    for (int i = 0; i < POSE; i++) {
        const double *slope = transition_slope(t, i);
        mean[i] = t->out[i] + project(b, t->size, t->index, t->z, slope, cross[i]) -
                  dot(slope, t->z, POSE, 2 * POSE);
    }
    copy(b->mean, mean, POSE);
    for (int i = 0; i < POSE; i++) {
        for (int j = POSE; j < n; j++) covariance[i * n + j] = covariance[j * n + i] = cross[i][j];
        for (int j = 0; j <= i; j++) {
            const double *mine = transition_slope(t, i), *other = transition_slope(t, j);
            double sum = gather(t->size, t->index, mine, cross[j]);
            for (int k = 0; k < POSE; k++) sum += scales[k] * mine[POSE + k] * other[POSE + k];
            covariance[i * n + j] = covariance[j * n + i] = sum;
        }
    }
}

/* The update for one number, whose predicted minus measured value is `error`. Spoils `cross`. */
static inline void update(const Belief *b, double *cross, double error, double variance) {
    const int n = b->size;
    if (!isfinite(error / variance)) return;
    add_scaled(b->mean, -error / variance, cross, 0, n);
    /* Split evenly between both factors, so that the covariance stays exactly symmetric. */
    const double root = 1 / sqrt(variance);
    for (int j = 0; j < n; j++) cross[j] *= root;
    for (int i = 0; i < n; i++) add_scaled(b->covariance + i * n, -cross[i], cross, 0, n);
}

/* The update for a reading. A channel that is not to be used has an infinite variance. */
static inline void correct(const Belief *b, const Linearisation *l, const double *variances) {
    double cross[b->size];
    for (int c = 0; c < l->channels; c++) {
        if (!isfinite(variances[c])) continue;
        const double error = l->out[c] + project(b, l->size, l->index, l->z, slope_of(l, c), cross);
        update(b, cross, error, variances[c] + gather(l->size, l->index, slope_of(l, c), cross));
    }
}

/* e^T S^-1 e, by Gaussian elimination. Spoils both, and leaves the pivots on the diagonal of S. */
static inline double mahalanobis(int n, double *e, double S[][MOST_CHANNELS]) {
    double distance = 0;
    for (int i = 0; i < n; i++) {
        distance += e[i] * e[i] / S[i][i];
        for (int j = i + 1; j < n; j++) {
            const double factor = S[j][i] / S[i][i];
            e[j] -= factor * e[i];
            for (int k = i + 1; k <= j; k++) S[j][k] -= factor * S[k][i];
        }
    }
    return distance;
}

/* How well a reading fits a belief. */
typedef struct {
    int used;                       /* channels */
    double variance[MOST_CHANNELS]; /* of each channel's innovation; infinite if it is not used */
    double distance;                /* Mahalanobis's, squared */
    double log_determinant;         /* of the innovation's covariance */
} Innovation;

/* `variances` are as for `correct`. A channel that fails alone is not used if it is far off. */
static inline Innovation innovate(const Belief *b, const Linearisation *l, const double *variances,
                                  const int *fails_alone) {
    double cross[b->size], e[MOST_CHANNELS], S[MOST_CHANNELS][MOST_CHANNELS], determinant = 1;
    int used[MOST_CHANNELS], n = 0;
    Innovation v;
    for (int c = 0; c < l->channels; c++) {
        v.variance[c] = INFINITY;
        if (!isfinite(variances[c])) continue;
        used[n] = c;
        e[n] = l->out[c] + project(b, l->size, l->index, l->z, slope_of(l, c), cross);
        for (int k = 0; k <= n; k++)
            S[n][k] = gather(l->size, l->index, slope_of(l, used[k]), cross);
        S[n][n] += variances[c];
        if (fails_alone && fails_alone[c] && e[n] * e[n] > LONE_GATE * LONE_GATE * S[n][n])
            continue;
        v.variance[c] = S[n][n];
        n++;
    }
    v.used = n, v.distance = mahalanobis(n, e, S);
    for (int k = 0; k < n; k++) determinant *= S[k][k];
    v.log_determinant = log(determinant);
    return v;
}
