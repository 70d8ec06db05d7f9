/* The Kalman filter behind the arrival cost, the gate and the learning of noise. It is linearised
 * where the window is, so a belief's mean enters by its offset from there. */
#pragma once

#include "window.h"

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

static const double *transition_slope(const Transition *t, int i) {
    return t->out + POSE + i * t->size;
}

static const double *slope_of(const Linearisation *l, int channel) {
    return l->out + l->channels + channel * l->size;
}

/* Variances add up over time, distance and turn, so no level depends on the period. */
static void motion_variances(const double *noise, const double *stage, double *variances) {
    const double seconds = stage[STAGE_SECONDS], distance = stage[STAGE_DISTANCE];
    const double position = noise[POSITION_NOISE] * noise[POSITION_NOISE] * seconds;
    const double yaw = noise[YAW_NOISE] * noise[YAW_NOISE] * seconds;
    variances[0] =
        fmax(position, stage[LEAST_ALONG]) + noise[FORWARD_NOISE] * noise[FORWARD_NOISE] * distance;
    variances[1] = fmax(position, stage[LEAST_ACROSS]) +
                   noise[LATERAL_NOISE] * noise[LATERAL_NOISE] * distance;
    variances[2] = fmax(yaw, stage[LEAST_YAW]) +
                   noise[STEERING_NOISE] * noise[STEERING_NOISE] * distance +
                   noise[TURN_NOISE] * noise[TURN_NOISE] * stage[STAGE_TURN];
}

static void motion_row(const Window *w, const double *stage, double *motion) {
    copy(motion, stage, MOTION_NOISE);
    motion_variances(w->noise, stage, motion + MOTION_NOISE);
    for (int i = MOTION_NOISE; i < MOTION_WIDTH; i++) motion[i] = sqrt(motion[i]);
}

static void propagate_at(const Window *w, const double *pose, const double *noise,
                         const double *motion, Transition *t) {
    t->size = 2 * POSE + w->odometry_values;
    for (int i = 0; i < POSE; i++) {
        t->z[i] = pose[i], t->z[POSE + i] = noise[i];
        t->index[i] = i, t->index[POSE + i] = -1;
    }
    for (int k = 0; k < w->odometry_values; k++)
        t->z[2 * POSE + k] = w->calibration[k], t->index[2 * POSE + k] = w->belief_index[k];
    w->propagate(t->size, t->z, motion, 1, t->out);
}

static void propagate_stage(const Window *w, int k, Transition *t) {
    propagate_at(w, w->poses + POSE * k, w->noises + POSE * k, w->motions + MOTION_WIDTH * k, t);
}

static void linearise_at(const Window *w, const Sensor *s, const double *pose, const double *before,
                         const double *row, Linearisation *l) {
    l->size = s->size, l->channels = s->channels, l->index = s->belief_index;
    copy(l->z, pose, POSE);
    copy(l->z + POSE, w->calibration + s->first_calibration, s->calibrations);
    copy(l->z + POSE + s->calibrations, before, POSE);
    s->linearise(l->size, l->z, row, 1, l->out);
}

/* cross = P slope^T, where `slope` has `size` entries at `index`. Returns slope (mean - z). */
static double project(const Belief *b, int size, const int *index, const double *z,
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

static double gather(int size, const int *index, const double *slope, const double *cross) {
    double sum = 0;
    for (int k = 0; k < size; k++)
        if (index[k] >= 0) sum += slope[k] * cross[index[k]];
    return sum;
}

/* The prediction. `scales` multiplies the variance of each process noise. */
static void predict(const Window *w, const Belief *b, const Transition *t, const double *scales) {
    const int n = b->size, d = w->dimension;
    double cross[POSE][n], mean[POSE], *covariance = b->covariance;
    for (int i = 0; w->keeps_previous && i < POSE; i++) {
        b->mean[d + i] = b->mean[i];
        copy(covariance + (d + i) * n, covariance + i * n, n);
        for (int j = 0; j < n; j++) covariance[j * n + d + i] = covariance[j * n + i];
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
    for (int j = POSE; j < d; j++)
        if (covariance[j * n + j] < w->drift_limit[j]) covariance[j * n + j] += w->drift[j];
}

static const double AS_THEY_ARE[POSE] = {1, 1, 1};

/* The update for one number, whose predicted minus measured value is `error`. Spoils `cross`. */
static void update(const Belief *b, double *cross, double error, double variance) {
    const int n = b->size;
    if (!isfinite(error / variance)) return;
    add_scaled(b->mean, -error / variance, cross, 0, n);
    /* Split evenly between both factors, so that the covariance stays exactly symmetric. */
    const double root = 1 / sqrt(variance);
    for (int j = 0; j < n; j++) cross[j] *= root;
    for (int i = 0; i < n; i++) add_scaled(b->covariance + i * n, -cross[i], cross, 0, n);
}

static double *channel_noise(const Sensor *s, const double *row, int channel) {
    return (double *)row + s->width - (s->channels - channel) * PER_CHANNEL;
}

/* The weight that Gauss-Newton gives a squared residual. The cost is Cauchy's loss,
 *     weight * log(1 + sharpness * e^2) / (2 * sharpness),   e = precision * residual. */
static double robust_weight(const double *noise, double residual) {
    if (noise[PRECISION] == 0) return 0;
    const double squared = noise[PRECISION] * noise[PRECISION];
    return noise[WEIGHT] * squared / (1 + noise[SHARPNESS] * squared * residual * residual);
}

/* Updates a belief with one reading, weighted as the window has it. */
static void absorb(const Belief *b, const Sensor *s, const double *row, const Linearisation *l) {
    double cross[b->size];
    for (int c = 0; c < s->channels; c++) {
        const double weight = robust_weight(channel_noise(s, row, c), l->out[c]);
        if (!(weight > 0)) continue;
        const double error = l->out[c] + project(b, l->size, l->index, l->z, slope_of(l, c), cross);
        update(b, cross, error, 1 / weight + gather(l->size, l->index, slope_of(l, c), cross));
    }
}

/* Dead reckoning of any belief, with the present calibration. */
void window_predict(const Window *w, const Belief *b, const double *stage) {
    const double no_noise[POSE] = {0};
    double motion[MOTION_WIDTH];
    Transition t;
    motion_row(w, stage, motion);
    propagate_at(w, b->mean, no_noise, motion, &t);
    predict(w, b, &t, AS_THEY_ARE);
}

/* `inflation` times the covariance of pose - velocity * (delay + an error of time), plus `added`.
 * `delay` is an entry of the belief, or 0 for none. */
void pose_covariance(const Belief *b, int delay, double time_deviation, double v, double omega,
                     double inflation, const double *added, double *out) {
    const double *row = b->covariance + delay * b->size;
    const double velocity[POSE] = {v * cos(b->mean[2]), v * sin(b->mean[2]), omega};
    const double half = (time_deviation * time_deviation + (delay ? row[delay] : 0)) / 2;
    double u[POSE];
    for (int i = 0; i < POSE; i++) u[i] = half * velocity[i] - (delay ? row[i] : 0);
    for (int i = 0; i < POSE; i++)
        for (int j = 0; j <= i; j++) {
            const double own =
                b->covariance[i * b->size + j] + u[i] * velocity[j] + velocity[i] * u[j];
            out[i * POSE + j] = out[j * POSE + i] = inflation * own + added[i * POSE + j];
        }
}
