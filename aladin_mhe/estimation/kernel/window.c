/* Moving the window. */
#pragma once

#include "gate.c"

static double *append(double *to, const double *from, int count) {
    copy(to, from, count);
    return to + count;
}

/* The window's own value of a belief's entries, at `pose`. */
static void current_state(const Window *w, const double *pose, double *state) {
    copy(state, pose, POSE);
    for (int k = 0; k < w->calibrations; k++)
        if (w->belief_index[k] >= 0) state[w->belief_index[k]] = w->calibration[k];
}

static void marginalise_first_stage(const Window *w) {
    if (w->fixed_prior) {
        current_state(w, w->poses + POSE, w->arrival->mean);
        return;
    }
    Transition t;
    propagate_stage(w, 0, &t);
    predict(w, w->arrival, &t, AS_THEY_ARE);
    for (Sensor **s = w->sensors; s < w->sensors + w->sensor_count; s++)
        for (int k = 0; k < (*s)->counts[0]; k++) {
            const double *row = (*s)->rows + k * (*s)->width;
            Linearisation l;
            linearise_at(w, *s, w->poses + POSE, w->poses, row, &l);
            absorb(w->arrival, *s, row, &l);
        }
}

/* Makes the losses of `count` rows one period narrower. Returns whether any has changed. */
static int narrow_losses(const Window *w, const Sensor *s, double *rows, int count) {
    const double limit = sharpest(w, s);
    int has_changed = 0;
    for (int k = 0; k < count; k++)
        for (int c = 0; c < s->channels; c++) {
            double *sharpness = channel_noise(s, rows + k * s->width, c) + SHARPNESS;
            const double next = 4 * *sharpness < limit ? 4 * *sharpness : limit;
            has_changed |= next != *sharpness;
            *sharpness = next;
        }
    return has_changed;
}

static void narrow_recent_losses(Window *w) {
    const int from = w->first_wide;
    w->first_wide = w->horizon;
    for (Sensor **s = w->sensors; s < w->sensors + w->sensor_count; s++) {
        double *rows = (*s)->rows + (*s)->stored * (*s)->width;
        for (int stage = w->horizon - 1; stage >= from; stage--) {
            rows -= (*s)->counts[stage] * (*s)->width;
            if (narrow_losses(w, *s, rows, (*s)->counts[stage])) window_note(w, stage, CHANGED);
        }
    }
}

/* Drops the first of `count` entries, and clears the last. An array slides along room for twice as
 * many, and is moved `back` only when it reaches the end, so a step's cost has no horizon in it. */
static void *slide(void *array, size_t entry, int count, int back) {
    char *start = (char *)array + entry;
    if (back) start = memmove(start - back * entry, start, (count - 1) * entry);
    memset(start + (count - 1) * entry, 0, entry);
    return start;
}

static void drop_first_rows(Sensor *s) {
    s->rows += s->counts[0] * s->width;
    s->spent += s->counts[0], s->stored -= s->counts[0];
    if (s->spent < s->stored) return;
    copy(s->rows - s->spent * s->width, s->rows, s->stored * s->width);
    s->rows -= s->spent * s->width, s->spent = 0;
}

static void drop_first_stage(Window *w) {
    const int horizon = w->horizon, back = ++w->slid == horizon ? horizon : 0;
    const size_t pose = POSE * sizeof(double);
    w->slid -= back;
    for (Sensor **s = w->sensors; s < w->sensors + w->sensor_count; s++) {
        drop_first_rows(*s);
        (*s)->counts = slide((*s)->counts, sizeof(int), horizon, back);
    }
    w->poses = slide(w->poses, pose, horizon + 1, back);
    w->noises = slide(w->noises, pose, horizon, back);
    w->stages = slide(w->stages, STAGE_WIDTH * sizeof(double), horizon, back);
    w->motions = slide(w->motions, MOTION_WIDTH * sizeof(double), horizon, back);
    w->changes = slide(w->changes, sizeof(int), horizon, back);
    w->first_change = larger(w->first_change - 1, 0), w->first_wide = larger(w->first_wide - 1, 0);
}

/* Tells the solver that `stage` has CHANGED or been REPLACED. */
void window_note(Window *w, int stage, int change) {
    w->changes[stage] = larger(w->changes[stage], change);
    w->first_change = smaller(w->first_change, stage);
    w->first_wide = smaller(w->first_wide, stage);
}

void window_set_stage(Window *w, int k, const double *stage) {
    copy(w->stages + STAGE_WIDTH * k, stage, STAGE_WIDTH);
    motion_row(w, stage, w->motions + MOTION_WIDTH * k);
    window_note(w, k, CHANGED);
}

/* Moves the window on by one period. */
void window_advance(Window *w, const double *stage) {
    marginalise_first_stage(w);
    drop_first_stage(w);
    narrow_recent_losses(w);
    w->age++;

    Transition t;
    window_set_stage(w, w->horizon - 1, stage);
    propagate_stage(w, w->horizon - 1, &t);
    predict(w, w->newest, &t, AS_THEY_ARE);
    copy(w->poses + POSE * w->horizon, w->newest->mean, POSE);
}

/* Each landmark counts as last seen when the first of the readings was taken. */
void window_remove_readings(Window *w, int sensor) {
    Sensor *s = w->sensors[sensor];
    for (int k = 0; k < s->stored; k++)
        s->last_seen[(int)s->rows[k * s->width + ROW_LANDMARK]] = s->rows[ROW_TIME];
    for (int stage = 0; stage < w->horizon; s->counts[stage++] = 0)
        if (s->counts[stage]) window_note(w, stage, REPLACED);
    s->stored = 0;
}

/* Makes a solve's result the newest belief: its last pose and calibration, and their covariance. */
static void take_newest(const Window *w, const double *solution, const double *solved) {
    const int d = w->dimension, n = w->newest->size;
    double *mean = w->newest->mean, *covariance = w->newest->covariance;
    const double ahead[] = {cos(mean[2]), sin(mean[2])};
    w->correction[0] = ahead[0] * (solution[0] - mean[0]) + ahead[1] * (solution[1] - mean[1]);
    w->correction[1] = solution[2] - mean[2];
    w->correction[2] = 0;
    for (int i = 0; i < 2; i++)
        for (int j = 0; j < 2; j++)
            w->correction[2] += ahead[i] * ahead[j] * (covariance[i * n + j] - solved[i * d + j]);
    w->correction[2] = greater(w->correction[2], 0);
    w->correction[3] = greater(covariance[2 * n + 2] - solved[2 * d + 2], 0);

    copy(mean, solution, d);
    copy(w->poses + POSE * w->horizon, solution, POSE);
    for (int i = 0; i < d; i++) copy(covariance + i * n, solved + i * d, d);
    for (int k = 0; k < w->calibrations; k++)
        if (w->belief_index[k] >= 0) w->calibration[k] = mean[w->belief_index[k]];
}
