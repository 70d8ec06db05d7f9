/* Gauss-Newton's model of one stage: its motion, and the readings at its end. */
#pragma once

#include "schur.c"
#include "window.c"

static double *rows_from(const Window *w, const Sensor *s, int stage) {
    return s->rows + (s->stored - sum(s->counts, stage, w->horizon)) * s->width;
}

/* The process noise that best leads from `pose` to `next`. Its entries act at right angles. */
static void fit_noise(const Window *w, const double *pose, const double *next, const double *motion,
                      double *noise) {
    Transition t;
    clear(noise, POSE);
    propagate_at(w, pose, noise, motion, &t);
    for (int j = 0; j < POSE; j++) {
        double along = 0, square = 0;
        for (int i = 0; i < POSE; i++) {
            const double slope = transition_slope(&t, i)[POSE + j];
            along += slope * (next[i] - t.out[i]), square += slope * slope;
        }
        noise[j] = square > 0 ? along / square : 0;
    }
}

/* Adds Gauss-Newton's model of a sensor's readings from `pose` to S, past whose n rows come those
 * of the pose `before`. */
static void add_readings(const Window *w, const Sensor *s, const double *rows, int count,
                         const double *pose, const double *before, int width, double S[][width]) {
    const int n = schur_order(w->dimension), one = one_in(n);
    int own[s->size], at[s->size + 1], used = 0;
    for (int k = 0; k < s->size; k++) {
        const int entry = s->belief_index[k];
        if (entry >= 0) own[used] = k, at[used++] = entry < one ? entry : entry - one + n;
    }
    at[used] = one;
    double sum[used + 1][used + 1], slope[used + 1];
    clear(sum[0], (used + 1) * (used + 1));
    for (const double *row = rows; row < rows + count * s->width; row += s->width) {
        Linearisation l;
        linearise_at(w, s, pose, before, row, &l);
        for (int c = 0; c < s->channels; c++) {
            const double weight = robust_weight(channel_noise(s, row, c), l.out[c]);
            if (weight == 0) continue;
            double residual = l.out[c];
            for (int i = 0; i < used; i++) {
                slope[i] = slope_of(&l, c)[own[i]];
                if (at[i] >= POSE && at[i] < one) residual -= slope[i] * l.z[own[i]];
            }
            slope[used] = residual;
            for (int i = 0; i < used; i++)
                add_scaled(sum[i], weight * slope[i], slope, 0, used + 1);
        }
    }
    for (int i = 0; i < used; i++) {
        for (int j = 0; j <= used; j++) S[at[i]][at[j]] += sum[i][j];
        S[one][at[i]] += sum[i][used];
    }
}

/* The Schur complement of one stage, from `point` to the next. Moves `rows` past its readings. */
static void linearise_stage(const Window *window, int stage, const double *point,
                            const double **rows, Schur *schur) {
    const int d = window->dimension, n = schur_order(d), one = one_in(n), mu = mu_in(n);
    const int width = n + POSE * window->keeps_previous;
    const double *next = point + d;
    double S[width][width], map[POSE][width], values[window->calibrations];
    Window w = *window;
    for (int k = 0; k < w.calibrations; k++)
        values[k] = w.belief_index[k] < 0 ? w.calibration[k] : point[w.belief_index[k]];
    w.calibration = values;

    /* First in the pose of the readings, less `next`: their cost, and mu times that pose. */
    clear(S[0], width * width);
    for (int i = 0; i < POSE; i++) {
        S[mu + i][i] = S[i][mu + i] = 1;
        S[mu + i][one] = S[one][mu + i] = next[i];
    }
    for (int k = 0; k < w.sensor_count; k++) {
        const int count = w.sensors[k]->counts[stage];
        if (count) add_readings(&w, w.sensors[k], rows[k], count, next, point, width, S);
        rows[k] += count * w.sensors[k]->width;
    }

    /* To first order, the pose of the readings is `map` v, plus the process noise. */
    Transition t;
    Spread spread;
    double noise[POSE];
    fit_noise(&w, point, next, w.motions + MOTION_WIDTH * stage, noise);
    propagate_at(&w, point, noise, w.motions + MOTION_WIDTH * stage, &t);
    clear(map[0], POSE * width);
    for (int i = 0; i < POSE; i++) {
        const double *slope = transition_slope(&t, i);
        map[i][one] = t.out[i] - next[i];
        for (int k = 0; k < t.size; k++) {
            if (t.index[k] >= 0) map[i][t.index[k]] = slope[k];
            if (k >= POSE && (k < 2 * POSE || t.index[k] >= 0)) map[i][one] -= slope[k] * t.z[k];
        }
        for (int j = 0; j < POSE; j++) spread.direction[j][i] = slope[POSE + j];
    }
    eliminate_noise(width, S, spread);
    substitute(width, S, map);

    for (int i = n; i < width; i++) { /* the pose before is now the first pose */
        add_scaled(S[i - n], 1, S[i], 0, width);
        for (int r = 0; r < width; r++) S[r][i - n] += S[r][i];
    }
    for (int r = 0; r < n; r++) copy(ROWS(n, schur)[r], S[r], n);
    copy(schur->origin, point, POSE);
}
