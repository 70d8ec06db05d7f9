/* The numbers that travel between the estimator and a worker that keeps its sub-window. */
#pragma once

#include "subwindow.c"

/* A request is this header, aladin.h's request, and the fixed calibration. Then come the stages
 * from DATA_FROM on: their points, their motions, and for each sensor and stage how many readings
 * the worker is to keep, how many are new, and the new ones.
 *
 * A reply is `moved`, aladin.h's reply, and the poses of the points from `moved` on. */
enum {
    DATA_STAGES,
    DATA_FROM,
    DATA_CHANGED,
    DATA_PERIODS, /* since the last request, in which the losses have narrowed */
    DATA_TRIGGER,
    DATA_LOSS_WIDTH,
    DATA_HEADER
};
enum { MOST_PERIODS = 1 << 20 }; /* more than any horizon */

/* Shares of the tolerance. A part has work once its boundary is AT_REST from its points. It then
 * moves those that are somewhat nearer too, or it would soon have work again. But new data always
 * move the poses near them a little, and their part is asked again anyway. */
static const double AT_REST = 0.5, TRIGGER_AFTER_MOVE = 0.4, TRIGGER_AFTER_DATA = 0.8;

static double trigger_for(const Chain *c, const Subwindow *s) {
    return c->engine->tolerance *
           (s->changed < s->stages ? TRIGGER_AFTER_DATA : TRIGGER_AFTER_MOVE);
}

static const double *extract(const double *from, double *to, int count) {
    copy(to, from, count);
    return from + count;
}

static int is_count(double number, int most) {
    return number >= 0 && number <= most && number == floor(number);
}

static int first_unsent(const Link *link) { return link->is_held ? link->subwindow->changed : 0; }

static int readings_held(const Window *w, const Link *link, int k, int sensor) {
    return link->is_held ? link->sent[k * w->sensor_count + sensor] : 0;
}

static int request_size(const Window *w) { return REQUEST_HEADER + 2 * size_of_z(w); }

static int size_without_readings(const Window *w, int stages) {
    return DATA_HEADER + request_size(w) + w->calibrations + w->dimension +
           stages * (w->dimension + MOTION_WIDTH + 2 * w->sensor_count);
}

int wire_request_size(const Chain *c, const Link *link) {
    const Window *w = c->window;
    const Subwindow *s = link->subwindow;
    int size = size_without_readings(w, s->stages - first_unsent(link));
    for (int i = 0; i < w->sensor_count; i++)
        for (int k = first_unsent(link); k < s->stages; k++)
            size += (w->sensors[i]->counts[s->begin + k] - readings_held(w, link, k, i)) *
                    w->sensors[i]->width;
    return size;
}

void wire_write_request(const Chain *c, const Link *link, double *request) {
    const Window *w = c->window;
    const Subwindow *s = link->subwindow;
    const int from = first_unsent(link), count = s->stages - from;
    const double header[DATA_HEADER] = {
        [DATA_STAGES] = s->stages,          [DATA_FROM] = from,
        [DATA_CHANGED] = s->changed,        [DATA_PERIODS] = fmin(w->age - link->age, w->horizon),
        [DATA_TRIGGER] = trigger_for(c, s), [DATA_LOSS_WIDTH] = w->loss_width,
    };
    request = append(request, header, DATA_HEADER);
    request = append(request, link->part->request, request_size(w));
    request = append(request, w->calibration, w->calibrations);
    request = append(request, point_of(w, s, from), (count + 1) * w->dimension);
    request = append(request, w->motions + (s->begin + from) * MOTION_WIDTH, count * MOTION_WIDTH);
    for (int i = 0; i < w->sensor_count; i++) {
        const Sensor *sensor = w->sensors[i];
        const double *rows = rows_from(w, sensor, s->begin + from);
        for (int k = from; k < s->stages; k++) {
            const int all = sensor->counts[s->begin + k], held = readings_held(w, link, k, i);
            *request++ = held, *request++ = all - held;
            request = append(request, rows + held * sensor->width, (all - held) * sensor->width);
            rows += all * sensor->width;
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

static int take_request(Window *w, Subwindow *s, const double *request, int size) {
    if (size < DATA_HEADER + REQUEST_HEADER) return 0;
    const double *data = request, *ask = request + DATA_HEADER;
    if (!is_count(data[DATA_STAGES], w->horizon) || data[DATA_STAGES] < larger(s->stages, 1) ||
        !is_count(data[DATA_FROM], s->stages) ||
        !is_count(data[DATA_CHANGED], (int)data[DATA_STAGES]) ||
        !is_count(data[DATA_PERIODS], MOST_PERIODS) || !is_count(ask[ASK_EXTRA], EXTRA_MATRICES))
        return 0;
    const int from = (int)data[DATA_FROM], count = (int)data[DATA_STAGES] - from;
    int spare = size - size_without_readings(w, count);
    if (spare < 0) return 0;
    s->stages = from + count, s->linearised = smaller(s->linearised, from);
    s->changed = (int)data[DATA_CHANGED], w->loss_width = data[DATA_LOSS_WIDTH];
    request = extract(ask + request_size(w), w->calibration, w->calibrations);
    request = extract(request, point_of(w, s, from), (count + 1) * w->dimension);
    request = extract(request, w->motions + from * MOTION_WIDTH, count * MOTION_WIDTH);
    for (int i = 0; i < w->sensor_count && request; i++)
        request = take_readings(w, w->sensors[i], request, from, s->stages, (int)data[DATA_PERIODS],
                                &spare);
    return request && !spare;
}

/* How much of aladin.h's reply travels: all but the rows of K that never change. */
static int sent_size(const Window *w, int extra) {
    const int constant = triangle(size_of_z(w)) - triangle(end_in_z(w));
    return reply_size(w, extra) - (extra == EXTRA_MATRICES ? constant : 0);
}

/* Of the reply of a sub-window that has moved so many `stages`. */
int wire_reply_size(const Window *w, int extra, int stages) {
    return 1 + sent_size(w, extra) + (stages ? POSE * (stages + 1) : 0);
}

/* The worker's end, where `w` holds this sub-window alone. Returns the size of the reply, or 0 for
 * a request that does not fit, after which the sub-window is spoilt. */
int wire_serve(Window *w, Subwindow *s, const double *request, int size, double *reply) {
    if (!take_request(w, s, request, size)) return 0;
    const int extra = (int)request[DATA_HEADER + ASK_EXTRA];
    double whole[reply_size(w, extra)];
    solve_subwindow(w, s, request + DATA_HEADER, request[DATA_TRIGGER], whole);
    reply[0] = s->moved;
    copy(reply + 1, whole, sent_size(w, extra));
    if (s->moved < s->stages)
        copy(reply + 1 + sent_size(w, extra), s->poses + POSE * s->moved,
             POSE * (s->stages - s->moved + 1));
    return wire_reply_size(w, extra, s->stages - s->moved);
}

/* Returns 0, and changes nothing, for a reply that does not fit. */
int wire_take_reply(const Chain *c, Link *link, const double *reply, int size) {
    Subwindow *s = link->subwindow;
    Part *part = link->part;
    if (size < 1 || !is_count(reply[0], s->stages) ||
        size != wire_reply_size(c->window, part->extra, s->stages - (int)reply[0]) ||
        reply[1 + REPLY_STATUS] != OK)
        return 0;
    const int sent = sent_size(c->window, part->extra);
    const double *poses = extract(reply + 1, part->reply, sent);
    if (part->extra == EXTRA_MATRICES) write_rows_of_end(c->window, part->reply + sent);
    s->moved = (int)reply[0], part->answered = 1;
    if (s->moved < s->stages) move_points(c->window, s, poses, part->reply + REPLY_HEADER);
    return 1;
}
