/* The coordinator of sub-windows that are fixed in time. The oldest is being folded into the
 * arrival cost, stage by stage, so the estimator keeps it; each of the others has a worker. */
#pragma once

#include "boundary_wire.c"

static const double SLOW = 0.9, SHORTEST_STEP = 0.1;
static const double NEAR = 25, MOST_LENIENCE = 8; /* stages, and a factor */

static Subwindow *part_at(const Coordinator *c, int i) {
    return c->parts + c->oldest + i - (c->oldest + i < c->slots ? 0 : c->slots);
}

static int is_leaving(const Subwindow *part) { return part->begin <= 0; }

static void note_change(Subwindow *part, int k) {
    part->changed = smaller(part->changed, k);
    part->factored = smaller(part->factored, k);
    part->has_work = 1;
}

/* Gives a new stage to the newest part, or starts a part with it. */
static void append_stage(Coordinator *c, int stage) {
    const Window *w = c->window;
    const int n = schur_order(w->dimension);
    Subwindow *part = c->count ? part_at(c, c->count - 1) : NULL;
    if (!part || part->stages == c->length) {
        if (part) part->is_last = 0;
        part = part_at(c, c->count++);
        part->begin = stage, part->is_last = 1, part->age = w->age;
        part->stages = part->changed = part->factored = part->is_held = 0;
        copy(part->points, w->poses + POSE * stage, POSE);
        schur_identity(n, (double (*)[n])part->schur, part->points);
    }
    const int k = part->stages++;
    current_state(w, point_of(w, part, k), point_of(w, part, k));
    current_state(w, w->poses + POSE * (stage + 1), point_of(w, part, k + 1));
    clear(part->sent + k * w->sensor_count, w->sensor_count);
    note_change(part, k);
}

/* The cuts stay where they are in time, so they move back through the window. */
static void follow_window(Coordinator *c) {
    Window *w = c->window;
    int from = w->horizon - 1;
    if (c->count && w->age == c->age + 1) {
        for (int i = 0; i < c->count; i++) part_at(c, i)->begin--;
        Subwindow *oldest = part_at(c, 0);
        if (oldest->begin < 0) oldest->factored = 0; /* they start from a stage that has left */
        if (oldest->begin + oldest->stages == 0)
            c->oldest = (c->oldest + 1) % c->slots, c->count--, c->has_remainders = 0;
    } else {
        c->oldest = c->count = c->has_remainders = 0;
        from = w->age < from ? from - (int)w->age : 0;
    }
    c->age = w->age;
    for (int stage = from; stage < w->horizon; stage++) append_stage(c, stage);

    const int begin = part_at(c, 0)->begin;
    for (int stage = w->first_change; stage < w->horizon; w->changes[stage++] = UNCHANGED) {
        if (w->changes[stage] == UNCHANGED || stage < begin) continue;
        Subwindow *part = part_at(c, (stage - begin) / c->length);
        note_change(part, stage - part->begin);
        if (w->changes[stage] == REPLACED)
            clear(part->sent + (stage - part->begin) * w->sensor_count, w->sensor_count);
    }
    w->first_change = w->horizon;
}

/* Factorises the leaving part backwards, once, so that dropping a stage costs nothing. */
static void keep_remainders(Coordinator *c, Subwindow *part) {
    const int n = schur_order(c->window->dimension), size = schur_size(c->window->dimension);
    const int first = first_stage(part), last = part->stages - 1;
    if (!c->has_remainders) {
        factorise(c->window, part);
        copy(c->remainders + last * size, part->stage_factors + last * size, size);
        for (int k = last - 1; k >= first; k--)
            join(n, part->stage_factors + k * size, c->remainders + (k + 1) * size,
                 c->remainders + k * size);
    }
    c->has_remainders = 1;
    copy(part->schur, c->remainders + first * size, size);
}

/* Starts a step. Returns 0 if the arrival cost has become unusable. */
int coordinator_begin(Coordinator *c) {
    const int n = schur_order(c->window->dimension);
    follow_window(c);
    Subwindow *oldest = part_at(c, 0);
    if (is_leaving(oldest)) keep_remainders(c, oldest);
    for (int i = 0; i < c->count; i++) part_at(c, i)->unseen = part_at(c, i)->stages;
    current_state(c->window, c->window->newest->mean, c->mean);
    c->alpha = c->joined = 1;
    c->step_norm = INFINITY;
    c->coordination_seconds = c->numbers_up = c->numbers_down = 0;
    clear(c->local_seconds, c->slots);
    return schur_of_belief(n, c->window->arrival, (double (*)[n])oldest->before);
}

/* The forward elimination of the coordinator's block tridiagonal system. */
static void join_parts(Coordinator *c) {
    for (; c->joined < c->count; c->joined++) {
        const Subwindow *part = part_at(c, c->joined - 1);
        join(schur_order(c->window->dimension), part->before, part->schur,
             part_at(c, c->joined)->before);
    }
}

/* Gives each part that has work what the others say of its boundary. */
void coordinator_ask(Coordinator *c) {
    const double started = seconds();
    const int d = c->window->dimension;
    int first = 0;
    join_parts(c);
    while (first < c->count && !part_at(c, first)->has_work) first++;
    for (int i = c->count - 2; i >= first; i--) {
        const Subwindow *next = part_at(c, i + 1);
        if (next->is_last) copy(part_at(c, i)->after, next->schur, schur_size(d));
        else join(schur_order(d), next->schur, next->after, part_at(c, i)->after);
    }
    for (int i = first; i < c->count; i++)
        if (part_at(c, i)->has_work && !is_leaving(part_at(c, i)))
            c->numbers_down += boundary_request_size(c, part_at(c, i));
    c->coordination_seconds += seconds() - started;
}

/* Notes what the part's worker now has; without workers, what one would have. */
static void note_sent(Coordinator *c, Subwindow *part) {
    const Window *w = c->window;
    for (int k = first_unsent(part); k < part->stages; k++)
        for (int i = 0; i < w->sensor_count; i++)
            part->sent[k * w->sensor_count + i] = w->sensors[i]->counts[part->begin + k];
    part->is_held = part->is_answered || !c->has_workers;
    part->age = w->age;
    c->numbers_up += boundary_reply_size(w, part->stages - part->moved);
}

/* Solves the parts that have work and that no worker has answered for. */
void coordinator_solve_parts(Coordinator *c) {
    if (!c->has_workers) coordinator_ask(c);
    for (int i = 0; i < c->count; i++) {
        Subwindow *part = part_at(c, i);
        if (!part->has_work) continue;
        if (!part->is_answered) {
            const double started = seconds();
            solve_locally(c->window, part, c->mean, trigger_for(c, part), c->alpha);
            if (is_leaving(part)) c->has_remainders = 0, keep_remainders(c, part);
            c->local_seconds[part - c->parts] += seconds() - started;
        }
        if (!is_leaving(part)) note_sent(c, part);
        part->unseen = smaller(part->unseen, part->moved);
        part->changed = part->stages, part->is_answered = 0;
        c->joined = smaller(c->joined, i + 1);
    }
}

/* Estimates come from the window's two ends. A part that is far from both reaches them only through
 * the calibration, so its moves count for less. */
static double lenience(const Window *w, const Subwindow *part) {
    const int stages = smaller(w->horizon - part->begin - part->stages, larger(part->begin, 0));
    return fmin(1 + stages / NEAR, MOST_LENIENCE);
}

/* Steps 3 and 4: the coupled QP over all parts, (11) and (12), and the trigger. Returns how far it
 * puts any boundary from its local solution, or infinity. */
double coordinator_solve_qp(Coordinator *c) {
    const double started = seconds();
    const Window *w = c->window;
    const int d = w->dimension, n = schur_order(d);
    const Subwindow *newest = part_at(c, c->count - 1);
    double v[n], longest = 0;
    join_parts(c);
    join(n, newest->before, newest->schur, c->whole);
    if (!solve_whole(n, c->whole, v, c->covariance)) return c->step_norm = INFINITY;
    copy(c->mean, v, d);
    const double *end = c->mean;
    for (int i = c->count - 1; i >= 0; end = part_at(c, i--)->start) {
        Subwindow *part = part_at(c, i);
        copy(c->lambda, v + lambda_in(n), POSE);
        const double *both = part->is_last ? c->whole : part_at(c, i + 1)->before;
        split(n, part->before, part->schur, both, part->before + n * n, v, part->start);
        const double moved = greater(start_distance(w, part, part->start, v),
                                     pose_distance(end, point_of(w, part, part->stages))) /
                             lenience(w, part);
        part->has_work = moved > c->trigger;
        longest = greater(longest, moved);
    }
    /* Steps that do not shrink are shortened. */
    c->alpha =
        longest > SLOW * c->step_norm ? fmax(c->alpha / 2, SHORTEST_STEP) : fmin(1.5 * c->alpha, 1);
    c->coordination_seconds += seconds() - started;
    return c->step_norm = all_finite(v, n) && all_finite(c->covariance, d * d) ? longest : INFINITY;
}

/* The stage that leaves next enters the arrival cost at the QP's solution, not at its points. */
static void settle_leaving_stage(const Coordinator *c, const Subwindow *part) {
    const Window *w = c->window;
    const int n = schur_order(w->dimension), size = schur_size(w->dimension), k = first_stage(part);
    double v[n];
    copy(v, c->mean, w->dimension);
    v[one_in(n)] = 1;
    copy(v + lambda_in(n), c->lambda, POSE);
    const double *own = part->stage_factors + k * size, *onwards = c->remainders + k * size;
    if (k + 1 < part->stages)
        split(n, own, onwards + size, onwards, part->start, v, w->poses + POSE);
    fit_noise(w, w->poses, w->poses + POSE, w->motions, w->noises);
}

/* Takes the solution into the window. */
void coordinator_end(Coordinator *c) {
    const Window *w = c->window;
    for (int i = 0; i < c->count; i++) {
        const Subwindow *part = part_at(c, i);
        for (int k = part->unseen + 1; k < part->stages; k++)
            copy(w->poses + POSE * (part->begin + k), point_of(w, part, k), POSE);
        copy(w->poses + POSE * larger(part->begin, 0), part->start, POSE);
    }
    take_newest(w, c->mean, c->covariance);
    if (is_leaving(part_at(c, 0))) settle_leaving_stage(c, part_at(c, 0));
}
