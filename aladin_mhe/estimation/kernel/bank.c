/* The likelihood of the noise model, by the innovations of Kalman filters (prediction error
 * method). Each filter has the errors that last in its state, as Gauss-Markov processes of unit
 * variance, so that its innovations are independent. Differences between the filters give the
 * gradient and Fisher's information. */
#pragma once

#include "gate.c"

static const double TAIL = 3; /* sigmas: innovations are normal up to here, then heavy-tailed */
static const double ODD = 3;  /* sigmas: an error that lasts at this size is the map's fault */
static const double SLOT_HOLD = 1; /* s for which a landmark keeps its slot */

/* Scales what a belief knows of entry i by `kept`, and brings its variance back up. */
static void fade(const Belief *b, int i, double kept) {
    const int n = b->size;
    b->mean[i] *= kept;
    for (int j = 0; j < n; j++) b->covariance[i * n + j] *= kept;
    for (int j = 0; j < n; j++) b->covariance[j * n + i] *= kept;
    b->covariance[i * n + i] += 1 - kept * kept;
}

/* The slot of a landmark's channel, or the longest unused one, or -1. Gives the time since. */
static int find_slot(const FilterBank *bank, int channel, const double *row, double *interval) {
    int found = 0;
    *interval = INFINITY;
    for (int k = 0; k < bank->slots && isinf(*interval); k++)
        if (bank->slot_channel[k] == channel && bank->slot_landmark[k] == row[ROW_LANDMARK])
            found = k, *interval = fabs(row[ROW_TIME] - bank->slot_time[k]);
        else if (bank->slot_time[k] < bank->slot_time[found]) found = k;
    if (isinf(*interval) && bank->slot_time[found] > row[ROW_TIME] - SLOT_HOLD) return -1;
    bank->slot_channel[found] = channel, bank->slot_landmark[found] = (int)row[ROW_LANDMARK];
    bank->slot_time[found] = row[ROW_TIME];
    return found;
}

/* Returns 0 if there is no slot for the reading. */
static int filter_channel(const FilterBank *bank, const Sensor *s, const double *row,
                          const Linearisation *l, int c) {
    const int n = bank->beliefs[0]->size, others = bank->filters - 1;
    const double *slope = slope_of(l, c), stated = channel_noise(s, row, c)[STATED];
    double interval = 0, cross[n], errors[bank->filters], variances[bank->filters], weight = 1;
    int slot = -1;
    if (noise_of(bank->noises, s, c)[CORRELATION_TIME] > 0) {
        if ((slot = find_slot(bank, s->first_noise + c, row, &interval)) < 0) return 0;
        slot += n - bank->slots;
    }
    for (int f = 0; f < bank->filters; f++) {
        const Belief *b = bank->beliefs[f];
        const double *model = noise_of(bank->noises + f * bank->noise_size, s, c);
        /* At the predicted value: noise that grew with the measured one would explain itself. */
        const double own =
            variance_of(model, stated, row[ROW_VALUES + c] + l->out[c], dot(slope, slope, 0, 2));
        const double lasting = slot < 0 ? 0 : sqrt(own * model[LASTING_SHARE]);
        if (slot >= 0) fade(b, slot, exp(-interval / model[CORRELATION_TIME]));
        errors[f] = l->out[c] + project(b, l->size, l->index, l->z, slope, cross);
        variances[f] = fmax(own - lasting * lasting, 1e-6 * own);
        if (slot >= 0) {
            add_scaled(cross, lasting, b->covariance + slot * n, 0, n);
            errors[f] += lasting * b->mean[slot];
            variances[f] += lasting * cross[slot];
        }
        variances[f] += gather(l->size, l->index, slope, cross);
        if (f == 0) weight = fmin(1, TAIL * TAIL * variances[0] / (errors[0] * errors[0] + 1e-300));
        update(b, cross, errors[f], variances[f] / weight);
    }

    if (slot >= 0 && fabs(bank->beliefs[0]->mean[slot]) > ODD) return 1;
    const double sigma = sqrt(variances[0]), e = errors[0] / sigma;
    double by_error[others + 1], by_variance[others + 1];
    for (int i = 0; i < others; i++) {
        by_error[i] = (errors[i + 1] - errors[0]) / sigma;
        by_variance[i] = 2 * (variances[i + 1] - variances[0]) / (variances[i + 1] + variances[0]);
    }
    for (int i = 0; i < others; i++) {
        bank->gradient[i] += weight * e * by_error[i] + 0.5 * by_variance[i] * (1 - weight * e * e);
        add_scaled(bank->information + i * others, weight * by_error[i], by_error, 0, others);
        add_scaled(bank->information + i * others, 0.5 * by_variance[i], by_variance, 0, others);
    }
    return 1;
}

/* Takes every filter through one stage of the window. Returns how many updates each made. */
int bank_filter_stage(const FilterBank *bank, const Window *w, int stage) {
    const double *before = w->poses + POSE * stage;
    const double *deviations = w->motions + MOTION_WIDTH * stage + MOTION_NOISE;
    int updates = 0;
    Transition t;
    propagate_stage(w, stage, &t);
    for (int f = 0; f < bank->filters; f++) {
        double scales[POSE];
        motion_variances(bank->noises + f * bank->noise_size, w->stages + STAGE_WIDTH * stage,
                         scales);
        for (int i = 0; i < POSE; i++) scales[i] /= deviations[i] * deviations[i] + 1e-300;
        predict(w, bank->beliefs[f], &t, scales);
    }
    for (int k = w->sensor_count - 1; k >= 0; k--) { /* the gyro first, since it joins last */
        const Sensor *s = w->sensors[k];
        const double *row = s->rows + (s->stored - sum(s->counts, stage, w->horizon)) * s->width;
        for (int i = 0; i < s->counts[stage]; i++, row += s->width) {
            Linearisation l;
            linearise_at(w, s, before + POSE, before, row, &l);
            for (int c = 0; c < s->channels; c++)
                if (channel_noise(s, row, c)[PRECISION] != 0)
                    updates += filter_channel(bank, s, row, &l, c);
        }
    }
    return updates;
}
