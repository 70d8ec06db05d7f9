/* The estimator's noise model, over whole arrays. `model` has CHANNEL_NOISES for each channel. */
#include "../../estimation/kernel/noise.h"
#include "factors.c"

void stage_variances(const double *noise, int count, const double *stages, double *variances) {
    for (int k = 0; k < count; k++)
        motion_variances(noise, stages + STAGE_WIDTH * k, variances + POSE * k);
}

void reading_precisions(const double *model, const int *is_angle, int has_range, int count,
                        int channels, const double *values, const double *stated,
                        double *precisions) {
    for (int k = 0; k < count * channels; k++) {
        const int c = k % channels;
        const double range = has_range && values[k - c] > 0 ? values[k - c] : USUAL_RANGE;
        const double variance = variance_of(model + c * CHANNEL_NOISES, usable_noise(stated[k]),
                                            values[k], is_angle[c] ? 1 / (range * range) : 1);
        precisions[k] = isnan(values[k]) ? 0 : 1 / sqrt(variance);
    }
}

void factors_drop_lone_outliers(const Factors *f, const int *fails_alone, const double *sigmas) {
    for (int k = 0; k < f->count; k++)
        for (int c = 0; c < f->channels; c++)
            if (fails_alone[c] && fabs(sigmas[k * f->channels + c]) > LONE_GATE)
                noise_in(f, row_of(f, k), c)[PRECISION] = 0;
}

/* Half of a reading's weight is its novelty beside the one before, and half beside the one after.
 * `latest` starts at -1 for each landmark. */
void factors_set_weights(const Factors *f, const double *model, int *latest) {
    for (int k = 0; k < f->count; k++) {
        const int before = latest[f->landmark[k]];
        latest[f->landmark[k]] = k;
        for (int c = 0; c < f->channels; c++) {
            noise_in(f, row_of(f, k), c)[WEIGHT] = 1;
            if (before < 0) continue;
            const double interval = row_of(f, k)[ROW_TIME] - row_of(f, before)[ROW_TIME];
            const double repeated = 1 - novelty(model + c * CHANNEL_NOISES, interval, INFINITY);
            noise_in(f, row_of(f, k), c)[WEIGHT] -= repeated / 2;
            noise_in(f, row_of(f, before), c)[WEIGHT] -= repeated / 2;
        }
    }
}
