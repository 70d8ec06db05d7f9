#include "filter.h"

enum { POSE = 3, BELIEF = POSE + POSE * POSE };

/* Scales what the state knows of entry i by `kept`, and adds fresh variance. */
static void fade(const Filter *f, int i, double kept, double fresh) {
    const int d = f->dimension;
    f->mean[i] *= kept;
    for (int j = 0; j < d; j++) f->covariance[i * d + j] *= kept;
    for (int j = 0; j < d; j++) f->covariance[j * d + i] *= kept;
    f->covariance[i * d + i] += fresh;
}

static void start(const Filter *f, const double *belief) {
    for (int i = 0; i < POSE; i++) fade(f, i, 0, 0);
    copy(f->mean, belief, POSE);
    for (int i = 0; i < POSE; i++)
        copy(f->covariance + i * f->dimension, belief + POSE * (i + 1), POSE);
}

static void predict(const Filter *f, const double *motion) {
    const int d = f->dimension, moving = POSE + f->odometry_values, width = moving + POSE;
    double z[width], out[POSE + POSE * width], slope[POSE][moving], rows[POSE][d];
    double *covariance = f->covariance;
    copy(z, f->mean, POSE);
    clear(z + POSE, POSE);
    copy(z + 2 * POSE, f->mean + POSE, f->odometry_values);
    f->propagate(0, z, motion, 1, out);
    copy(f->mean, out, POSE);

    const double(*jacobian)[width] = (void *)(out + POSE); /* by pose, noise and calibration */
    for (int i = 0; i < POSE; i++) {
        copy(slope[i], jacobian[i], POSE);
        copy(slope[i] + POSE, jacobian[i] + 2 * POSE, f->odometry_values);
        clear(rows[i], d);
        for (int j = 0; j < moving; j++) add_scaled(rows[i], slope[i][j], covariance + j * d, 0, d);
    }
    for (int i = 0; i < POSE; i++) {
        for (int j = POSE; j < d; j++) covariance[i * d + j] = covariance[j * d + i] = rows[i][j];
        for (int j = 0; j <= i; j++)
            covariance[i * d + j] = covariance[j * d + i] =
                dot(slope[i], rows[j], 0, moving) + dot(jacobian[i], jacobian[j], POSE, 2 * POSE);
    }
}

static void absorb(const Filter *f, int sighting) {
    const int d = f->dimension, width = POSE + f->sensor_values;
    const int calibration = POSE + f->odometry_values + f->sensor_values * f->sensors[sighting];
    int index[width];
    double z[width], out[2 + 2 * width + 4], cross[d];
    for (int j = 0; j < width; j++) {
        index[j] = j < POSE ? j : calibration + j - POSE;
        z[j] = f->mean[index[j]];
    }
    f->linearise(0, z, f->rows + sighting * f->row_width, 1, out);

    for (int k = 0; k < 2; k++) {
        const double *noise = f->noises + (2 * sighting + k) * NOISE_WIDTH;
        const double *slope = out + 2 + k * width;
        const int slot = f->first_slot + 2 * f->slots[sighting] + k;
        double error = out[k], variance = noise[FRESH] * noise[FRESH];
        fade(f, slot, noise[REMAINING], 1 - noise[REMAINING] * noise[REMAINING]);
        if (variance == 0) continue;
        clear(cross, d);
        for (int j = 0; j < width; j++) {
            add_scaled(cross, slope[j], f->covariance + index[j] * d, 0, d);
            error += slope[j] * (f->mean[index[j]] - z[j]);
        }
        add_scaled(cross, noise[LASTING], f->covariance + slot * d, 0, d);
        error += noise[LASTING] * f->mean[slot];
        variance += noise[LASTING] * cross[slot];
        for (int j = 0; j < width; j++) variance += slope[j] * cross[index[j]];
        f->innovations[2 * sighting + k] = error;
        f->variances[2 * sighting + k] = variance;

        const double gain = 1 / fmax(variance, error * error / (f->tail * f->tail));
        add_scaled(f->mean, -gain * error, cross, 0, d);
        for (int j = 0; j < d; j++) cross[j] *= sqrt(gain); /* keeps the covariance symmetric */
        for (int i = 0; i < d; i++) add_scaled(f->covariance + i * d, -cross[i], cross, 0, d);
    }
}

void filter_run(const Filter *f) {
    for (int step = 0, sighting = 0; step < f->steps; step++) {
        if (f->restart[step] >= 0) start(f, f->starts + BELIEF * f->restart[step]);
        else predict(f, f->motions + step * f->motion_width);
        for (int k = 0; k < f->counts[step]; k++) absorb(f, sighting++);
    }
}
