/* The paper's exchange: passing the window to the general solver, and back. */
#pragma once

#include "vectors.h"
#include "window.c"

/* A sub-window alone need not fix its own first pose, so H gets this share of the window's
 * information added: enough to factorise, too little to show in the covariance. */
static const double DAMPING = 1e-8;

/* The warm start of lambda. A boundary's lambda balances the gradient of all that lies before it,
 * and each boundary has just had one more stage pass to that side. */
static void move_multipliers(const Split *split) {
    const Window *w = split->window;
    for (int part = 1; part < split->engine->part_count; part++) {
        const int stage = split->part_start[part] - 1;
        const double *pose = w->poses + POSE * stage, *costate = w->costates + POSE * stage;
        double *lambda = split->engine->multipliers + (part - 1) * w->dimension;
        Transition t;
        propagate_stage(w, stage, &t);
        for (int i = 0; i < POSE; i++) {
            lambda[i] = -costate[i];
            for (int k = 2 * POSE; k < t.size; k++)
                if (t.index[k] >= 0) lambda[t.index[k]] += costate[i] * transition_slope(&t, i)[k];
        }
        for (Sensor **s = w->sensors; s < w->sensors + w->sensor_count; s++) {
            const double *row = (*s)->rows + sum((*s)->counts, 0, stage) * (*s)->width;
            for (int i = 0; i < (*s)->counts[stage]; i++, row += (*s)->width) {
                Linearisation l;
                linearise_at(w, *s, pose + POSE, pose, row, &l);
                for (int c = 0; c < l.channels; c++) {
                    const double pull =
                        robust_weight(channel_noise(*s, row, c), l.out[c]) * l.out[c];
                    for (int k = 0; k < POSE + (*s)->calibrations; k++)
                        if (l.index[k] >= 0) lambda[l.index[k]] -= pull * slope_of(&l, c)[k];
                }
            }
        }
    }
}

/* Factorises the leading block of a covariance into `dense`, if it is positive definite. */
static int factor_covariance(const Split *split, const double *covariance, int stride) {
    const Window *w = split->window;
    for (int i = 0; i < w->dimension; i++)
        copy(envelope_at(split->dense, i, 0), covariance + i * stride, i + 1);
    return envelope_factor(split->dense) == 0;
}

/* The row of the arrival cost: the mean, then the information matrix. */
static int write_arrival(const Split *split, double *row) {
    const Window *w = split->window;
    const int d = w->dimension;
    if (!factor_covariance(split, w->arrival->covariance, w->arrival->size)) return 0;
    copy(row, w->arrival->mean, d);
    clear(row + d, d * d);
    for (int i = 0; i < d; i++) {
        double *column = row + d * (i + 1);
        column[i] = 1;
        envelope_forward(split->dense, column);
        envelope_backward(split->dense, column);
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

/* Copies between the window and one part's z, in the numbering of subwindow.py. */
static void transfer(const Split *split, int part, const int *place, int into_window) {
    const Window *w = split->window;
    const int start = split->part_start[part], stages = split->part_start[part + 1] - start;
    const struct {
        double *values;
        int count;
    } groups[] = {
        {w->poses + POSE * start, POSE * (stages + 1)},
        {w->noises + POSE * start, POSE * stages},
        {w->newest->mean + POSE, w->dimension - POSE},
        {w->costates + POSE * start, POSE * stages},
    };
    double *z = split->engine->parts[part]->solution;
    for (int g = 0; g < 4; g++)
        for (int k = 0; k < groups[g].count; k++, place++)
            if (into_window) groups[g].values[k] = z[*place];
            else z[*place] = groups[g].values[k];
}

static void write_damping(const Window *w, const Part *part, const int *place, int stages) {
    for (int j = 0; j < w->dimension; j++) {
        const double damping = DAMPING / w->newest->covariance[j * w->newest->size + j];
        if (j >= POSE) part->damping[place[2 * POSE * stages + j]] = damping;
        else
            for (int k = 0; k <= stages; k++) part->damping[place[POSE * k + j]] = damping;
    }
}

/* Writes every part's data and warm start. Returns 0 if the arrival cost has become unusable. */
int vectors_pack(const Split *split) {
    const Window *w = split->window;
    const int d = w->dimension, *place = split->places;
    const double *rows[w->sensor_count];
    move_multipliers(split);
    for (int k = 0; k < w->sensor_count; k++) rows[k] = w->sensors[k]->rows;
    for (int i = 0; i < split->engine->part_count; i++) {
        Part *part = split->engine->parts[i];
        const int start = split->part_start[i], end = split->part_start[i + 1];
        transfer(split, i, place, 0);
        write_damping(w, part, place, end - start);
        place += part->shape->size;

        double *data = part->request + REQUEST_HEADER + part->shape->size + part->shape->coupled;
        data = append(data, w->calibration, w->calibrations);
        for (int k = 0; k < (i == 0) + end - start; k++) *data++ = 1;
        for (int k = 0; k < w->sensor_count; k++)
            for (int stage = start; stage < end; stage++) *data++ = w->sensors[k]->counts[stage];
        if (i == 0) {
            if (!write_arrival(split, data)) return 0;
            data += d + d * d;
        }
        data = append(data, w->motions + start * MOTION_WIDTH, (end - start) * MOTION_WIDTH);
        for (int k = 0; k < w->sensor_count; k++) {
            const int numbers = sum(w->sensors[k]->counts, start, end) * w->sensors[k]->width;
            data = append(data, rows[k], numbers);
            rows[k] += numbers;
        }
        part->request_size = (int)(data - part->request);
    }
    return 1;
}

/* Takes the solution into the window. Returns 0, and changes nothing, if its covariance is bad. */
int vectors_unpack(const Split *split) {
    const Window *w = split->window;
    const int *place = split->places;
    if (!factor_covariance(split, split->engine->marginal_covariance, w->dimension)) return 0;
    for (int i = 0; i < split->engine->part_count; i++) {
        transfer(split, i, place, 1);
        place += split->engine->parts[i]->shape->size;
    }
    double mean[w->dimension];
    copy(mean, w->newest->mean, w->dimension);
    copy(mean, w->poses + POSE * w->horizon, POSE);
    take_newest(w, mean, split->engine->marginal_covariance);
    return 1;
}
