/* EKF-SLAM (Thrun, Burgard and Fox, Probabilistic Robotics, chapter 10): the estimator's Kalman
 * filter, with landmarks in its belief. */
#pragma once

#include "factors.c"

static const double ODOMETRY_CAUTION = 4; /* times its variances, which are not yet known */

static double *place_of(const SlamFilter *f, const Slot *slot) {
    return f->belief->mean + f->first_slot + 2 * (slot - f->slots);
}

static double *variance_at(const SlamFilter *f, int entry) {
    return f->belief->covariance + entry * (f->belief->size + 1);
}

/* The arguments of a model as the filter has them, and the entry of each in its belief, or -1. */
static void load_estimate(const SlamFilter *f, const Factors *kind, const Slot *slot, double *z,
                          int *index) {
    const double *mean = f->belief->mean;
    load_calibration(kind, f->calibration, z);
    for (int k = 0; k < Z_CALIBRATION; k++) index[k] = k < Z_LANDMARK ? k : -1;
    for (int k = 0; k < kind->calibrations; k++)
        index[Z_CALIBRATION + k] = f->calibration_index[kind->calibration[k]];
    for (int k = 0; slot && k < 2; k++) index[Z_LANDMARK + k] = (int)(place_of(f, slot) - mean) + k;
    for (int k = 0; k < arguments(kind); k++)
        if (index[k] >= 0) z[k] = mean[index[k]];
    z[Z_LANDMARK + POINT_Z] = slot ? slot->height : 0, z[Z_LANDMARK + POINT_YAW] = NAN;
}

static void predict(const SlamFilter *f, const double *motion) {
    const double no_noise[POSE] = {0};
    const double scales[POSE] = {ODOMETRY_CAUTION, ODOMETRY_CAUTION, ODOMETRY_CAUTION};
    const int values = f->odometry->calibrations - 1; /* the last is the unit of length */
    double z[MOST_VALUES];
    int index[MOST_VALUES];
    Transition t;
    load_estimate(f, f->odometry, NULL, z, index);
    linearise_motion(f->propagate, z, no_noise, motion, values, z + Z_CALIBRATION,
                     index + Z_CALIBRATION, &t);
    move_belief(f->belief, Z_PREVIOUS, &t, scales);
}

/* A reading, taken as one of some landmark. */
typedef struct {
    Linearisation model;
    int index[MOST_VALUES];
    double noise[MOST_CHANNELS]; /* variances */
    Innovation fit;
} Trial;

static void try_reading(const SlamFilter *f, int kind, const double *row, const Slot *slot,
                        Trial *t) {
    const Factors *own = f->factors[kind];
    const double *scales = f->noise_scale + kind * MOST_CHANNELS;
    Linearisation *l = &t->model;
    l->size = arguments(own), l->channels = own->channels, l->index = t->index;
    load_estimate(f, own, slot, l->z, t->index);
    own->linearise(l->size, l->z, row, 1, l->out);
    for (int c = 0; c < own->channels; c++) {
        const double sigma = scales[c] / noise_in(own, row, c)[PRECISION];
        t->noise[c] = is_planar(own, row, l->out, c) ? sigma * sigma : INFINITY;
    }
    t->fit = innovate(f->belief, l, t->noise, NULL);
}

/* Puts a landmark in a slot, rigidly tied to the pose but for its own `variance`. */
static void augment(const SlamFilter *f, const Slot *slot, double x, double y, double variance) {
    const Belief *b = f->belief;
    const int pose[POSE] = {0, 1, 2}, n = b->size, first = (int)(place_of(f, slot) - b->mean);
    const double slopes[2][POSE] = {{1, 0, b->mean[1] - y}, {0, 1, x - b->mean[0]}};
    double cross[n];
    b->mean[first] = x, b->mean[first + 1] = y;
    for (int i = first; i < first + 2; i++) {
        project(b, POSE, pose, b->mean, slopes[i - first], cross);
        cross[i] = gather(POSE, pose, slopes[i - first], cross) + variance;
        for (int j = 0; j < n; j++) b->covariance[i * n + j] = b->covariance[j * n + i] = cross[j];
    }
}
