/* The Kalman filter behind the arrival cost, the gate and the learning of noise. It is linearised
 * where the window is. */
#pragma once

#include "frame.h"
#include "noise.h"

static const double DRIFT_TIME = 60; /* s for which multipath and the atmosphere stay much alike */

static void motion_row(const Window *w, const double *stage, double *motion) {
    copy(motion, stage, MOTION_NOISE);
    motion_variances(w->noise, stage, motion + MOTION_NOISE);
    for (int i = MOTION_NOISE; i < MOTION_WIDTH; i++) motion[i] = sqrt(motion[i]);
}

static void propagate_at(const Window *w, const double *pose, const double *noise,
                         const double *motion, Transition *t) {
    linearise_motion(w->propagate, pose, noise, motion, w->odometry_values, w->calibration,
                     w->belief_index, t);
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
    if (s->compare) {
        const double *fields = row + ROW_VALUES + s->channels;
        Factors factors;
        factor_readings(s, l->out, row, fields, s->channels, &factors);
        compress(fields, &factors, l);
    }
}

static const double *noise_of(const double *noise, const Sensor *s, int channel) {
    return noise + s->first_noise + channel * CHANNEL_NOISES;
}

/* Of a channel's variance, the share that its lasting state carries. The window holds that state
 * constant, so what changes within a horizon is left to the reading's own noise. */
static double carried_share(const Window *w, const double *model) {
    return model[LASTING_SHARE] * exp(-w->horizon * w->period / 2 / model[CORRELATION_TIME]);
}

/* A lasting state stands for that share and for the drift. It fades at their mean rate, in 1/s. */
static double fading_rate(const Window *w, const double *model) {
    const double carried = carried_share(w, model), drift = pow(model[DRIFT_FACTOR], 2);
    if (!carried) return 1 / DRIFT_TIME;
    return (carried / model[CORRELATION_TIME] + drift / DRIFT_TIME) / (carried + drift);
}

static double *lasting_scales(const Sensor *s, double *row) {
    return row + ROW_VALUES + s->channels + s->fields - s->lasting;
}

/* Scales what a belief knows of entry i by `kept`, and brings it back up towards `variance`. */
static void fade(const Belief *b, int i, double kept, double variance) {
    const int n = b->size;
    b->mean[i] *= kept;
    for (int j = 0; j < n; j++) b->covariance[i * n + j] *= kept;
    for (int j = 0; j < n; j++) b->covariance[j * n + i] *= kept;
    b->covariance[i * n + i] += variance * (1 - kept * kept);
}

/* The prediction, in which the calibration drifts too, and errors that last fade. */
static void predict(const Window *w, const Belief *b, const Transition *t, const double *scales) {
    move_belief(b, w->keeps_previous ? w->dimension : 0, t, scales);
    for (int j = POSE; j < w->dimension; j++) {
        double *variance = b->covariance + j * b->size + j;
        if (*variance < w->drift_limit[j]) *variance += w->drift[j];
    }
    for (Sensor **s = w->sensors; s < w->sensors + w->sensor_count; s++)
        for (int c = 0; c < (*s)->lasting; c++)
            fade(b, (*s)->belief_index[POSE + (*s)->calibrations - (*s)->lasting + c],
                 exp(-w->period * fading_rate(w, noise_of(w->noise, *s, c))), 1);
}

static const double AS_THEY_ARE[POSE] = {1, 1, 1};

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
    double variances[MOST_CHANNELS];
    for (int c = 0; c < s->channels; c++)
        variances[c] = 1 / robust_weight(channel_noise(s, row, c), l->out[c]);
    correct(b, l, variances);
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
