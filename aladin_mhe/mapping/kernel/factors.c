/* The residuals of readings. */
#pragma once

#include "../../estimation/kernel/belief.h"

static const double USUAL_RANGE = 3; /* m, of a landmark whose range is not measured */
enum { MOST_OUTPUTS = MOST_CHANNELS * (1 + MOST_VALUES) };

static inline int arguments(const Factors *f) { return Z_CALIBRATION + f->calibrations; }

static inline const double *row_of(const Factors *f, int k) {
    return f->rows + (size_t)k * f->width;
}

static inline double *noise_in(const Factors *f, const double *row, int channel) {
    return (double *)row + f->width - (f->channels - channel) * PER_CHANNEL;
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

/* Writes each channel's residual, or NaN, and its derivatives by the landmark. */
void factors_evaluate(const Factors *f, const double *poses, const double *landmarks,
                      const double *calibration, double *residuals, double *slopes) {
    double z[MOST_VALUES], out[MOST_OUTPUTS];
    load_calibration(f, calibration, z);
    for (int k = 0; k < f->count; k++) {
        const int is_placed = f->landmark[k] >= 0;
        copy(z + Z_POSE, poses + POSE * f->state[k], POSE);
        copy(z + Z_PREVIOUS, poses + POSE * larger(f->state[k] - 1, 0), POSE);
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
