/* The likelihood of the noise model, by the innovations of Kalman filters (prediction error
 * method). Each filter has the errors that last in its state, as Gauss-Markov processes of unit
 * variance, so that its innovations are independent. Differences between the filters give the
 * gradient and Fisher's information. */
#pragma once

#include "gate.c"

static const double TAIL = 3; /* sigmas: innovations are normal up to here, then heavy-tailed */
static const double ODD = 3;  /* sigmas: an error that lasts at this size is the map's fault */
static const double SLOT_HOLD = 1; /* s for which a landmark keeps its slot */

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
    double cross[n], errors[bank->filters], variances[bank->filters], weight = 1;
    /* A fix has two errors that last, each with an x and a y of the map, since its own axes turn.
     * They are in metres, so that they stay as they are when its noise changes. */
    const int is_fix = c < s->lasting;
    const int count = is_fix ? 4 : noise_of(bank->noises, s, c)[CORRELATION_TIME] > 0;
    int slots[4];
    double intervals[4];
    for (int k = 0; k < count; k++) {
        const int key = s->first_noise + (is_fix ? CHANNEL_NOISES + k : c);
        if ((slots[k] = find_slot(bank, key, row, intervals + k)) < 0) return 0;
        slots[k] += n - bank->slots;
    }
    for (int f = 0; f < bank->filters; f++) {
        const Belief *b = bank->beliefs[f];
        const double *model = noise_of(bank->noises + f * bank->noise_size, s, c);
        /* At the predicted value: noise that grew with the measured one would explain itself. */
        const double own =
            variance_of(model, stated, row[ROW_VALUES + c] + l->out[c], dot(slope, slope, 0, 2));
        const double lasting = count ? own * model[LASTING_SHARE] : 0;
        double loads[4];
        for (int k = 0; k < count; k++) {
            const double time = k < 2 ? model[CORRELATION_TIME] : DRIFT_TIME;
            const double variance = k < 2 ? lasting : own * pow(model[DRIFT_FACTOR], 2);
            if (intervals[k]) fade(b, slots[k], exp(-intervals[k] / time), is_fix ? variance : 1);
            loads[k] = is_fix ? slope[k % 2] : sqrt(lasting);
        }
        errors[f] = l->out[c] + project(b, l->size, l->index, l->z, slope, cross);
        variances[f] = fmax(own - lasting, 1e-6 * own);
        for (int k = 0; k < count; k++) {
            add_scaled(cross, loads[k], b->covariance + slots[k] * n, 0, n);
            errors[f] += loads[k] * b->mean[slots[k]];
        }
        variances[f] += gather(count, slots, loads, cross);
        variances[f] += gather(l->size, l->index, slope, cross);
        if (f == 0) weight = fmin(1, TAIL * TAIL * variances[0] / (errors[0] * errors[0] + 1e-300));
        update(b, cross, errors[f], variances[f] / weight);
    }

    if (count == 1 && fabs(bank->beliefs[0]->mean[slots[0]]) > ODD) return 1;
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
            double plain[s->width]; /* the slots stand in for the window's own lasting states */
            copy(plain, row, s->width);
            clear(lasting_scales(s, plain), s->lasting);
            linearise_at(w, s, before + POSE, before, plain, &l);
            for (int c = 0; c < s->channels; c++)
                if (channel_noise(s, row, c)[PRECISION] != 0)
                    updates += filter_channel(bank, s, row, &l, c);
        }
    }
    return updates;
}
