/* The numbers that travel between the estimator and a worker that keeps its sub-window. */
#pragma once

#include <time.h>

#include "subwindow.c"

/* A request is this header, the fixed calibration, the last QP's state, what `before` says of the
 * first pose, and what `after` says of the last, unless the part is the last.
 * Then come the stages from ASK_FROM on: their points, their motions, and for each sensor and stage
 * how many readings the worker is to keep, how many are new, and the new ones. */
enum {
    ASK_STAGES,
    ASK_FROM,
    ASK_CHANGED,
    ASK_PERIODS, /* since the last request, in which the losses have narrowed */
    ASK_IS_LAST,
    ASK_TRIGGER,
    ASK_ALPHA,
    ASK_LOSS_WIDTH,
    ASK_HEADER
};

/* A reply is this header, the Schur complement, and the new points: one calibration, and the poses
 * from ANSWER_MOVED on. */
enum { ANSWER_SECONDS, ANSWER_MOVED, ANSWER_HEADER };

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static const double *extract(const double *from, double *to, int count) {
    copy(to, from, count);
    return from + count;
}

/* A Schur complement travels as its lower triangle and its origin. */
static int packed_size(int n) { return n * (n + 1) / 2 + POSE; }

static double *pack(int n, double *to, const double *schur) {
    for (int r = 0; r < n; r++) to = append(to, schur + r * n, r + 1);
    return append(to, schur + n * n, POSE);
}

static const double *unpack(int n, const double *from, double *schur) {
    for (int r = 0; r < n; r++) from = extract(from, schur + r * n, r + 1);
    mirror(n, (double (*)[n])schur);
    return extract(from, schur + n * n, POSE);
}

/* A neighbour's, as the three rows from `first` on, which are all that bear on the boundary. */
static double *pack_rows(int n, double *to, const double *schur, int first) {
    return append(append(to, schur + first * n, POSE * n), schur + n * n, POSE);
}

static const double *unpack_rows(int n, const double *from, double *schur, int first) {
    for (int r = first; r < first + POSE; r++)
        for (int c = 0; c < n; c++) schur[r * n + c] = schur[c * n + r] = *from++;
    return extract(from, schur + n * n, POSE);
}

static int is_count(double number, int most) {
    return number >= 0 && number <= most && number == floor(number);
}

/* New data always move the poses near them a little, and their part is asked again soon. */
static double trigger_for(const Coordinator *c, const Subwindow *part) {
    return part->changed < part->stages ? 1.6 * c->trigger : c->trigger;
}

static int first_unsent(const Subwindow *part) { return part->is_held ? part->changed : 0; }

static int readings_held(const Window *w, const Subwindow *part, int k, int sensor) {
    return part->is_held ? (int)part->sent[k * w->sensor_count + sensor] : 0;
}

static int size_without_readings(const Window *w, int stages, int is_last) {
    const int d = w->dimension;
    return ASK_HEADER + w->calibrations + (2 - is_last) * POSE * (schur_order(d) + 1) + 2 * d +
           stages * (d + MOTION_WIDTH + 2 * w->sensor_count);
}

int boundary_request_size(const Coordinator *c, const Subwindow *part) {
    const Window *w = c->window;
    int size = size_without_readings(w, part->stages - first_unsent(part), part->is_last);
    for (int i = 0; i < w->sensor_count; i++)
        for (int k = first_unsent(part); k < part->stages; k++)
            size += (w->sensors[i]->counts[part->begin + k] - readings_held(w, part, k, i)) *
                    w->sensors[i]->width;
    return size;
}

void boundary_write_request(const Coordinator *c, const Subwindow *part, double *request) {
    const Window *w = c->window;
    const int n = schur_order(w->dimension), from = first_unsent(part), count = part->stages - from;
    const double header[ASK_HEADER] = {
        part->stages,  from,
        part->changed, fmin(w->age - part->age, w->horizon),
        part->is_last, trigger_for(c, part),
        c->alpha,      w->loss_width,
    };
    request = append(request, header, ASK_HEADER);
    request = append(request, w->calibration, w->calibrations);
    request = append(request, c->mean, w->dimension);
    request = pack_rows(n, request, part->before, lambda_in(n));
    if (!part->is_last) request = pack_rows(n, request, part->after, 0);
    request = append(request, point_of(w, part, from), (count + 1) * w->dimension);
    request =
        append(request, w->motions + (part->begin + from) * MOTION_WIDTH, count * MOTION_WIDTH);
    for (int i = 0; i < w->sensor_count; i++) {
        const Sensor *s = w->sensors[i];
        const double *rows = rows_from(w, s, part->begin + from);
        for (int k = from; k < part->stages; k++) {
            const int all = s->counts[part->begin + k], held = readings_held(w, part, k, i);
            *request++ = held, *request++ = all - held;
            request = append(request, rows + held * s->width, (all - held) * s->width);
            rows += all * s->width;
        }
    }
}

/* Merges one sensor's new readings with those that are kept. Returns the rest of the request, or
 * NULL if it does not fit. There must be room for as many more rows as `spare` numbers can hold. */
static const double *take_readings(const Window *w, Sensor *s, const double *request, int from,
                                   int stages, int periods, int *spare) {
    const int width = s->width;
    double *rows = rows_from(w, s, from), *old = rows + *spare / width * width;
    copy(old, rows, sum(s->counts, from, stages) * width);
    for (int k = from; k < stages; k++) {
        if (!is_count(request[0], s->counts[k]) || !is_count(request[1], *spare / width))
            return NULL;
        const int kept = (int)request[0], fresh = (int)request[1];
        copy(rows, old, kept * width);
        for (int i = 0; i < periods && narrow_losses(w, s, rows, kept); i++) continue;
        request = extract(request + 2, rows + kept * width, fresh * width);
        old += s->counts[k] * width, rows += (kept + fresh) * width, *spare -= fresh * width;
        s->stored += kept + fresh - s->counts[k];
        s->counts[k] = kept + fresh;
    }
    return request;
}

static int take_request(Window *w, Subwindow *part, const double *request, int size) {
    const int n = schur_order(w->dimension);
    const double *ask = request;
    if (size < ASK_HEADER || !is_count(ask[ASK_STAGES], w->horizon) || ask[ASK_STAGES] < 1 ||
        ask[ASK_STAGES] < part->stages || !is_count(ask[ASK_FROM], part->stages) ||
        !is_count(ask[ASK_CHANGED], (int)ask[ASK_STAGES]) || !is_count(ask[ASK_PERIODS], 1 << 20) ||
        !is_count(ask[ASK_IS_LAST], 1))
        return 0;
    const int from = (int)ask[ASK_FROM], count = (int)ask[ASK_STAGES] - from;
    int spare = size - size_without_readings(w, count, (int)ask[ASK_IS_LAST]);
    if (spare < 0) return 0;
    part->stages = from + count, part->factored = from, part->changed = (int)ask[ASK_CHANGED];
    part->is_last = (int)ask[ASK_IS_LAST], w->loss_width = ask[ASK_LOSS_WIDTH];
    request = extract(request + ASK_HEADER, w->calibration, w->calibrations);
    request = unpack_rows(n, request + w->dimension, part->before, lambda_in(n));
    if (!part->is_last) request = unpack_rows(n, request, part->after, 0);
    request = extract(request, point_of(w, part, from), (count + 1) * w->dimension);
    request = extract(request, w->motions + from * MOTION_WIDTH, count * MOTION_WIDTH);
    for (int i = 0; i < w->sensor_count && request; i++)
        request = take_readings(w, w->sensors[i], request, from, part->stages,
                                (int)ask[ASK_PERIODS], &spare);
    return request && !spare;
}

int boundary_reply_size(const Window *w, int moved_stages) {
    return ANSWER_HEADER + packed_size(schur_order(w->dimension)) + w->dimension +
           POSE * moved_stages;
}

/* The worker's end, where `w` holds this part alone. Returns the size of the reply, or 0 for a
 * request that does not fit, after which the part is spoilt. */
int boundary_serve(Window *w, Subwindow *part, const double *request, int size, double *reply) {
    const double started = seconds();
    if (!take_request(w, part, request, size)) return 0;
    const double *state = request + ASK_HEADER + w->calibrations;
    solve_locally(w, part, state, request[ASK_TRIGGER], request[ASK_ALPHA]);
    double *end = pack(schur_order(w->dimension), reply + ANSWER_HEADER, part->schur);
    end = append(end, point_of(w, part, part->moved) + POSE, w->dimension - POSE);
    for (int k = part->moved; k <= part->stages; k++) end = append(end, point_of(w, part, k), POSE);
    reply[ANSWER_MOVED] = part->moved, reply[ANSWER_SECONDS] = seconds() - started;
    return (int)(end - reply);
}

/* Returns 0, and changes nothing, for a reply that does not fit. */
int boundary_take_reply(Coordinator *c, Subwindow *part, const double *reply, int size) {
    const Window *w = c->window;
    if (size < ANSWER_HEADER || !is_count(reply[ANSWER_MOVED], part->stages)) return 0;
    const int moved = (int)reply[ANSWER_MOVED], d = w->dimension;
    if (size != boundary_reply_size(w, part->stages - moved)) return 0;
    const double *calibration = unpack(schur_order(d), reply + ANSWER_HEADER, part->schur);
    const double *poses = calibration + d - POSE;
    for (int k = moved; k <= part->stages; k++) {
        poses = extract(poses, point_of(w, part, k), POSE);
        copy(point_of(w, part, k) + POSE, calibration, d - POSE);
    }
    part->moved = moved, part->factored = smaller(part->factored, moved), part->is_answered = 1;
    c->local_seconds[part - c->parts] += reply[ANSWER_SECONDS];
    return 1;
}
