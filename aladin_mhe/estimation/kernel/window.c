/* Moving the window, and passing it to the solver and back. The kernel is one translation unit. */
#include "association.c"
#include "bank.c"
#include "pattern.c"
#include "registration.c"

/* A sub-window alone need not fix its own first pose, so H gets this share of the window's
 * information added: enough to factorise, too little to show in the covariance. */
static const double DAMPING = 1e-8;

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

static void shift(double *a, int count, int by) {
    copy(a, a + by, count - by);
    clear(a + count - by, by);
}

static void shift_rows(const Window *w, Sensor *s) {
    shift(s->rows, s->stored * s->width, s->counts[0] * s->width);
    s->stored -= s->counts[0];
    memmove(s->counts, s->counts + 1, (size_t)(w->horizon - 1) * sizeof(int));
    s->counts[w->horizon - 1] = 0;
    for (int k = 0; k < s->stored; k++)
        for (int c = 0; c < s->channels; c++) {
            double *sharpness = channel_noise(s, s->rows + k * s->width, c) + SHARPNESS;
            *sharpness = fmin(4 * *sharpness, sharpest(w, s));
        }
}

/* The warm start of lambda. A boundary's lambda balances the gradient of all that lies before it,
 * and each boundary has just had one more stage pass to that side. */
static void move_multipliers(const Window *w) {
    for (int part = 1; part < w->engine->part_count; part++) {
        const int stage = w->part_start[part] - 1;
        const double *pose = w->poses + POSE * stage, *costate = w->costates + POSE * stage;
        double *lambda = w->engine->multipliers + (part - 1) * w->dimension;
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
                    const double pull = robust_weight(channel_noise(*s, row, c), l.out[c]) * l.out[c];
                    for (int k = 0; k < POSE + (*s)->calibrations; k++)
                        if (l.index[k] >= 0) lambda[l.index[k]] -= pull * slope_of(&l, c)[k];
                }
            }
        }
    }
}

void window_set_stage(const Window *w, int k, const double *stage) {
    copy(w->stages + STAGE_WIDTH * k, stage, STAGE_WIDTH);
    motion_row(w, stage, w->motions + MOTION_WIDTH * k);
}

/* Moves the window on by one period. */
void window_advance(Window *w, const double *stage) {
    marginalise_first_stage(w);
    for (int k = 0; k < w->sensor_count; k++) shift_rows(w, w->sensors[k]);
    shift(w->poses, POSE * (w->horizon + 1), POSE);
    shift(w->noises, POSE * w->horizon, POSE);
    shift(w->costates, POSE * w->horizon, POSE);
    shift(w->stages, STAGE_WIDTH * w->horizon, STAGE_WIDTH);
    shift(w->motions, MOTION_WIDTH * w->horizon, MOTION_WIDTH);

    Transition t;
    window_set_stage(w, w->horizon - 1, stage);
    propagate_stage(w, w->horizon - 1, &t);
    predict(w, w->newest, &t, AS_THEY_ARE);
    copy(w->poses + POSE * w->horizon, w->newest->mean, POSE);
    move_multipliers(w);
}

/* Factorises the leading block of a covariance into w->dense, if it is positive definite. */
static int factor_covariance(const Window *w, const double *covariance, int stride) {
    for (int i = 0; i < w->dimension; i++)
        copy(envelope_at(w->dense, i, 0), covariance + i * stride, i + 1);
    return envelope_factor(w->dense) == 0;
}

/* The row of the arrival cost: the mean, then the information matrix. */
static int write_arrival(const Window *w, double *row) {
    const int d = w->dimension;
    if (!factor_covariance(w, w->arrival->covariance, w->arrival->size)) return 0;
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

/* Copies between the window and one part's z, in the numbering of subwindow.py. */
static void transfer(const Window *w, int part, const int *place, int into_window) {
    const int start = w->part_start[part], stages = w->part_start[part + 1] - start;
    const struct {
        double *values;
        int count;
    } groups[] = {
        {w->poses + POSE * start, POSE * (stages + 1)},
        {w->noises + POSE * start, POSE * stages},
        {w->newest->mean + POSE, w->dimension - POSE},
        {w->costates + POSE * start, POSE * stages},
    };
    double *z = w->engine->parts[part]->solution;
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

static double *append(double *to, const double *from, int count) {
    copy(to, from, count);
    return to + count;
}

/* Writes every part's data and warm start. Returns 0 if the arrival cost has become unusable. */
int window_pack(const Window *w) {
    const int d = w->dimension, *place = w->places;
    const double *rows[w->sensor_count];
    for (int k = 0; k < w->sensor_count; k++) rows[k] = w->sensors[k]->rows;
    for (int i = 0; i < w->engine->part_count; i++) {
        Part *part = w->engine->parts[i];
        const int start = w->part_start[i], end = w->part_start[i + 1];
        transfer(w, i, place, 0);
        write_damping(w, part, place, end - start);
        place += part->shape->size;

        double *data = part->request + REQUEST_HEADER + part->shape->size + part->shape->coupled;
        data = append(data, w->calibration, w->calibrations);
        for (int k = 0; k < (i == 0) + end - start; k++) *data++ = 1;
        for (int k = 0; k < w->sensor_count; k++)
            for (int stage = start; stage < end; stage++) *data++ = w->sensors[k]->counts[stage];
        if (i == 0) {
            if (!write_arrival(w, data)) return 0;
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
int window_unpack(const Window *w) {
    const int d = w->dimension, n = w->newest->size, *place = w->places;
    const double *solved = w->engine->marginal_covariance, *pose = w->poses + POSE * w->horizon;
    double *mean = w->newest->mean, *covariance = w->newest->covariance;
    if (!factor_covariance(w, solved, d)) return 0;
    for (int i = 0; i < w->engine->part_count; i++) {
        transfer(w, i, place, 1);
        place += w->engine->parts[i]->shape->size;
    }
    for (int k = 0; k < w->calibrations; k++)
        if (w->belief_index[k] >= 0) w->calibration[k] = mean[w->belief_index[k]];

    const double ahead[] = {cos(mean[2]), sin(mean[2])};
    w->correction[0] = ahead[0] * (pose[0] - mean[0]) + ahead[1] * (pose[1] - mean[1]);
    w->correction[1] = pose[2] - mean[2];
    w->correction[2] = 0;
    for (int i = 0; i < 2; i++)
        for (int j = 0; j < 2; j++)
            w->correction[2] += ahead[i] * ahead[j] * (covariance[i * n + j] - solved[i * d + j]);
    w->correction[3] = covariance[2 * n + 2] - solved[2 * d + 2];
    copy(mean, pose, POSE);
    for (int i = 0; i < d; i++) copy(covariance + i * n, solved + i * d, d);
    return 1;
}
