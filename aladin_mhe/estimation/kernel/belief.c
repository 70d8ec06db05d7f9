/* Kalman algebra, for the arrival cost and for the gate. */
#include "window.h"

enum { POSE = 3, ODOMETRY = 7, SENSOR = 2 }; /* as in models/rows.py */

/* The outputs of a model's `propagate` and `linearise`. */
typedef struct {
    double pose[POSE], slope[POSE][2 * POSE + ODOMETRY];
} Propagation;

typedef struct {
    double error[2], slope[2][POSE + SENSOR], weight[2], precision[2];
} Linearisation;

static Propagation propagate(const Window *w, const double *pose, const double *noise,
                             const double *motion) {
    double z[2 * POSE + ODOMETRY];
    Propagation result;
    copy(z, pose, POSE);
    copy(z + POSE, noise, POSE);
    copy(z + 2 * POSE, w->calibration, ODOMETRY);
    w->propagate(0, z, motion, 1, (double *)&result);
    return result;
}

static Linearisation linearise(const Window *w, const double *pose, int sensor, const double *row) {
    double z[POSE + SENSOR];
    Linearisation result;
    copy(z, pose, POSE);
    copy(z + POSE, w->calibration + ODOMETRY + SENSOR * sensor, SENSOR);
    w->linearise(0, z, row, 1, (double *)&result);
    return result;
}

/* A row of a Jacobian, by pose and by `count` calibration values from `first`, over a belief. */
static void spread_row(const Window *w, const double *by_pose, const double *by_calibration,
                       int first, int count, double *row) {
    clear(row, w->dimension);
    copy(row, by_pose, POSE);
    for (int k = 0; k < count; k++)
        if (w->belief_index[first + k] >= 0) row[w->belief_index[first + k]] = by_calibration[k];
}

static void sighting_row(const Window *w, const double *slope, int sensor, double *row) {
    spread_row(w, slope, slope + POSE, ODOMETRY + SENSOR * sensor, SENSOR, row);
}

/* out = P row. */
static void times_covariance(const Window *w, const Belief *b, const double *row, double *out) {
    const int d = w->dimension;
    clear(out, d);
    for (int j = 0; j < d; j++)
        if (row[j] != 0) add_scaled(out, row[j], b->covariance + j * d, 0, d);
}

/* The window's own value of a belief's entries, at `pose`. */
static void current_state(const Window *w, const double *pose, double *state) {
    copy(state, pose, POSE);
    for (int k = 0; k < w->calibrations; k++)
        if (w->belief_index[k] >= 0) state[w->belief_index[k]] = w->calibration[k];
}

/* Carries a belief through `stage`, linearised where the window has that stage. */
static void predict(const Window *w, const Belief *b, int stage) {
    const int d = w->dimension;
    const double *pose = w->poses + POSE * stage, *noise = w->noises + POSE * stage;
    const Propagation p = propagate(w, pose, noise, w->motions + w->motion_width * stage);
    double f[POSE][d], pf[POSE][d], offset[d], *covariance = b->covariance;
    current_state(w, pose, offset);
    for (int j = 0; j < d; j++) offset[j] = b->mean[j] - offset[j];
    for (int i = 0; i < POSE; i++) {
        spread_row(w, p.slope[i], p.slope[i] + 2 * POSE, 0, ODOMETRY, f[i]);
        times_covariance(w, b, f[i], pf[i]);
        b->mean[i] = p.pose[i] + dot(f[i], offset, 0, d) - dot(p.slope[i] + POSE, noise, 0, POSE);
    }
    for (int i = 0; i < POSE; i++) {
        for (int j = POSE; j < d; j++) covariance[i * d + j] = covariance[j * d + i] = pf[i][j];
        for (int j = 0; j <= i; j++)
            covariance[i * d + j] = covariance[j * d + i] =
                dot(f[i], pf[j], 0, d) + dot(p.slope[i], p.slope[j], POSE, 2 * POSE);
    }
    for (int j = POSE; j < d; j++)
        if (covariance[j * d + j] < w->drift_limit[j]) covariance[j * d + j] += w->drift[j];
}

/* Updates a belief with one sighting, linearised and weighted as the window has it at `pose`. */
static void absorb(const Window *w, const Belief *b, const double *pose, int sensor,
                   const double *sighting) {
    const int d = w->dimension;
    const Linearisation l = linearise(w, pose, sensor, sighting);
    double h[d], ph[d], state[d];
    current_state(w, pose, state);
    for (int k = 0; k < 2; k++) {
        sighting_row(w, l.slope[k], sensor, h);
        times_covariance(w, b, h, ph);
        const double gain = l.weight[k] / (1 + l.weight[k] * dot(h, ph, 0, d));
        double error = l.error[k];
        for (int j = 0; j < d; j++) error += h[j] * (b->mean[j] - state[j]);
        if (!isfinite(gain * error)) continue;
        add_scaled(b->mean, -gain * error, ph, 0, d);
        /* Split evenly between both factors, so that the covariance stays exactly symmetric. */
        for (int j = 0; j < d; j++) ph[j] *= sqrt(gain);
        for (int i = 0; i < d; i++) add_scaled(b->covariance + i * d, -ph[i], ph, 0, d);
    }
}

/* Factorises a covariance into w->dense. Returns whether it is positive definite. */
static int factor_covariance(const Window *w, const double *covariance) {
    for (int i = 0; i < w->dimension; i++)
        copy(envelope_at(w->dense, i, 0), covariance + i * w->dimension, i + 1);
    return envelope_factor(w->dense) == 0;
}

/* The row of the arrival term: the mean, then the information matrix. */
static int write_arrival(const Window *w, double *row) {
    const int d = w->dimension;
    if (!factor_covariance(w, w->arrival->covariance)) return 0;
    copy(row, w->arrival->mean, d);
    clear(row + d, d * d);
    for (int i = 0; i < d; i++) {
        double *column = row + d * (i + 1);
        column[i] = 1;
        envelope_forward(w->dense, column);
        envelope_backward(w->dense, column);
    }
    return 1;
}

/* The arrival cost as a term. Its size varies, so it is not generated like the others. */
void arrival_gradient(int size, const double *z, const double *row, int count, double *out) {
    (void)count;
    clear(out, size);
    for (int i = 0; i < size; i++) add_scaled(out, z[i] - row[i], row + size * (i + 1), 0, size);
}

void arrival_matrices(int size, const double *z, const double *row, int count, double *out) {
    arrival_gradient(size, z, row, count, out);
    for (int i = 0; i < size; i++) copy(out + size + i * (i + 1) / 2, row + size * (i + 1), i + 1);
}
