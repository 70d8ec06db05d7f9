/* The arithmetic of EKF-SLAM (Thrun, Burgard and Fox, Probabilistic Robotics, chapter 10). */
#pragma once

#include "factors.c"

static const double ODOMETRY_CAUTION = 2; /* its noise is not yet known */

static inline int slot_index(const SlamFilter *f, const Slot *slot) {
    return f->first_slot + 2 * (int)(slot - f->slots);
}

static inline int in_use(const SlamFilter *f) { return f->first_slot + 2 * f->slots_used; }

static inline double *covariance_row(const SlamFilter *f, int i) {
    return f->covariance + i * f->size;
}

static void load_estimate(const SlamFilter *f, const Factors *kind, double *z) {
    load_calibration(kind, f->calibration, z);
    copy(z, f->mean, Z_LANDMARK);
    for (int k = 0; k < kind->calibrations; k++) {
        const int index = f->calibration_index[kind->calibration[k]];
        if (index >= 0) z[Z_CALIBRATION + k] = f->mean[index];
    }
}

/* Makes `count` entries from `first` on a linear function of the entries `index`. */
static void transform_entries(const SlamFilter *f, int first, int count, const int *index,
                              const double *slopes, int size) {
    const int n = in_use(f);
    double rows[count][n], block[count][count];
    for (int i = 0; i < count; i++) {
        clear(rows[i], n);
        for (int k = 0; k < size; k++)
            if (index[k] >= 0)
                add_scaled(rows[i], slopes[i * size + k], covariance_row(f, index[k]), 0, n);
        for (int j = 0; j <= i; j++) {
            double sum = 0;
            for (int k = 0; k < size; k++)
                if (index[k] >= 0) sum += rows[i][index[k]] * slopes[j * size + k];
            block[i][j] = block[j][i] = sum;
        }
    }
    for (int i = 0; i < count; i++) {
        copy(rows[i] + first, block[i], count);
        for (int j = 0; j < n; j++)
            covariance_row(f, first + i)[j] = covariance_row(f, j)[first + i] = rows[i][j];
    }
}

static void predict(const SlamFilter *f, const double *motion) {
    /* `propagate` takes the pose, the noise, and the calibration without the unit of length. */
    const int size = 6 + f->odometry->calibrations - 1;
    static const int pose[] = {0, 1, 2};
    static const double identity[] = {1, 0, 0, 0, 1, 0, 0, 0, 1};
    double all[MOST_ARGUMENTS], z[MOST_ARGUMENTS] = {0}, out[MOST_OUTPUTS], *slopes = out + 3;
    int index[MOST_ARGUMENTS] = {0, 1, 2, -1, -1, -1};
    load_estimate(f, f->odometry, all);
    copy(z, f->mean, 3);
    copy(z + 6, all + Z_CALIBRATION, size - 6);
    for (int k = 6; k < size; k++) index[k] = f->calibration_index[f->odometry->calibration[k - 6]];
    f->propagate(size, z, motion, 1, out);
    transform_entries(f, Z_PREVIOUS, 3, pose, identity, 3);
    transform_entries(f, Z_POSE, 3, index, slopes, size);
    copy(f->mean + Z_PREVIOUS, f->mean, 3);
    copy(f->mean, out, 3);
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            covariance_row(f, i)[j] += ODOMETRY_CAUTION * ODOMETRY_CAUTION *
                                       dot(slopes + i * size, slopes + j * size, 3, 6);
}

/* A reading against the state. */
typedef struct {
    int size, channels;
    int index[MOST_ARGUMENTS], channel[FILTER_CHANNELS];
    double slope[FILTER_CHANNELS][MOST_ARGUMENTS];
    double error[FILTER_CHANNELS], noise[FILTER_CHANNELS], variance[FILTER_CHANNELS];
    double distance;    /* Mahalanobis, squared */
    double log_volume;  /* of the innovation's covariance */
    double uncertainty; /* of the prediction alone, in metres at the landmark */
} Innovation;

static void innovate(const SlamFilter *f, int kind, const double *row, const Slot *slot,
                     Innovation *v) {
    const Factors *own = f->factors[kind];
    double z[MOST_ARGUMENTS], out[MOST_OUTPUTS], S[FILTER_CHANNELS][FILTER_CHANNELS];
    int argument[MOST_ARGUMENTS];
    load_estimate(f, own, z);
    if (slot) copy(z + Z_LANDMARK, f->mean + slot_index(f, slot), 2);
    z[Z_LANDMARK + POINT_Z] = slot ? slot->height : 0, z[Z_LANDMARK + POINT_YAW] = NAN;
    own->linearise(arguments(own), z, row, 1, out);
    v->size = v->channels = 0;
    v->distance = v->log_volume = v->uncertainty = 0;
    for (int k = 0; k < arguments(own); k++) {
        const int index = k >= Z_CALIBRATION
                              ? f->calibration_index[own->calibration[k - Z_CALIBRATION]]
                          : k < Z_LANDMARK             ? k
                          : slot && k < Z_LANDMARK + 2 ? slot_index(f, slot) + k - Z_LANDMARK
                                                       : -1;
        if (index >= 0) argument[v->size] = k, v->index[v->size++] = index;
    }
    for (int c = 0; c < own->channels; c++) {
        if (!is_planar(own, row, out, c)) continue;
        const int n = v->channels++;
        const double *slope = slope_in(own, out, c);
        const double sigma =
            f->noise_scale[kind * FILTER_CHANNELS + c] / noise_in(own, row, c)[PRECISION];
        v->channel[n] = c, v->error[n] = -out[c], v->noise[n] = sigma * sigma;
        for (int k = 0; k < v->size; k++) v->slope[n][k] = slope[argument[k]];
        clear(S[n], n + 1);
        for (int a = 0; a < v->size; a++) {
            double sum = 0;
            for (int b = 0; b < v->size; b++)
                sum += covariance_row(f, v->index[a])[v->index[b]] * v->slope[n][b];
            for (int m = 0; m <= n; m++) S[n][m] += sum * v->slope[m][a];
        }
        const double per_metre = dot(slope, slope, Z_LANDMARK, Z_LANDMARK + 2);
        if (per_metre > 0) v->uncertainty = fmax(v->uncertainty, sqrt(fabs(S[n][n]) / per_metre));
        v->variance[n] = S[n][n] += v->noise[n];
    }
    double e[FILTER_CHANNELS];
    copy(e, v->error, v->channels);
    for (int i = 0; i < v->channels; i++) { /* Gaussian elimination */
        v->distance += e[i] * e[i] / S[i][i], v->log_volume += log(S[i][i]);
        for (int j = i + 1; j < v->channels; j++) {
            e[j] -= S[j][i] / S[i][i] * e[i];
            for (int k = i + 1; k <= j; k++) S[j][k] -= S[j][i] / S[i][i] * S[k][i];
        }
    }
}

/* The Kalman update, one channel at a time. */
static void correct(const SlamFilter *f, const Innovation *v) {
    const int n = in_use(f);
    double cross[n], moved[n];
    clear(moved, n);
    for (int c = 0; c < v->channels; c++) {
        double variance = v->noise[c], error = v->error[c];
        clear(cross, n);
        for (int k = 0; k < v->size; k++)
            if (v->slope[c][k] != 0)
                add_scaled(cross, v->slope[c][k], covariance_row(f, v->index[k]), 0, n);
        for (int k = 0; k < v->size; k++) {
            variance += v->slope[c][k] * cross[v->index[k]];
            error -= v->slope[c][k] * moved[v->index[k]];
        }
        if (!(variance > 0 && isfinite(error))) continue;
        add_scaled(moved, error / variance, cross, 0, n);
        for (int i = 0; i < n; i++) cross[i] /= sqrt(variance);
        for (int i = 0; i < n; i++) add_scaled(covariance_row(f, i), -cross[i], cross, 0, n);
    }
    add_scaled(f->mean, 1, moved, 0, n);
}

/* Puts a landmark in a slot, rigidly tied to the pose but for its own `variance`. */
static void augment(SlamFilter *f, const Slot *slot, double x, double y, double variance) {
    static const int pose[] = {0, 1, 2};
    const int first = slot_index(f, slot);
    const double slopes[] = {1, 0, f->mean[1] - y, 0, 1, x - f->mean[0]};
    f->slots_used = larger(f->slots_used, (int)(slot - f->slots) + 1);
    transform_entries(f, first, 2, pose, slopes, 3);
    f->mean[first] = x, f->mean[first + 1] = y;
    for (int i = first; i < first + 2; i++) covariance_row(f, i)[i] += variance;
}
