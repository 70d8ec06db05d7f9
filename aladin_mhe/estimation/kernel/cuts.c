/* Sub-windows are fixed in time, so the newest grows by a stage at each step and the oldest
 * shrinks. Once that has lost a stage it is `leaving`: the coordinator keeps it, with the arrival
 * cost. */
#pragma once

#include "wire.c"

/* Counted from the oldest. */
static Link *link_at(const Chain *c, int i) { return c->links[(c->oldest + i) % c->slots]; }

static int is_leaving(const Link *link) { return link->subwindow->begin < 0; }

/* New data make it another problem, so its count of rounds starts again. */
static void note_change(Chain *c, Link *link, int k) {
    Subwindow *s = link->subwindow;
    s->changed = smaller(s->changed, k);
    s->linearised = smaller(s->linearised, k);
    link->part->has_work = !is_leaving(link), link->part->round = 0;
    if (link == link_at(c, 0)) c->has_remainders = 0;
}

/* Its first y is where the window has it, and its first lambda is zero. */
static Link *start_link(Chain *c, int stage) {
    const Window *w = c->window;
    Link *link = link_at(c, c->count++);
    Subwindow *s = link->subwindow;
    Part *part = link->part;
    s->begin = stage, s->stages = s->changed = s->linearised = 0;
    link->is_held = 0, link->age = w->age;
    clear(part->previous, 2 * part->size);
    clear(part->work, part->size);
    clear(part->matrices, triangle(part->size));
    current_state(w, w->poses + POSE * stage, part->previous);
    copy(s->points, part->previous, POSE);
    return link;
}

static void append_stage(Chain *c, int stage) {
    const Window *w = c->window;
    const double *predicted = w->poses + POSE * (stage + 1);
    Link *link = c->count ? link_at(c, c->count - 1) : NULL;
    if (!link || link->subwindow->stages == c->length) link = start_link(c, stage);
    Subwindow *s = link->subwindow;
    const int k = s->stages++;
    current_state(w, point_of(w, s, k), point_of(w, s, k));
    current_state(w, predicted, point_of(w, s, k + 1));
    copy(link->part->previous + end_in_z(w), predicted, POSE);
    clear(link->part->work + end_in_z(w), POSE);
    memset(link->sent + k * w->sensor_count, 0, w->sensor_count * sizeof(int));
    note_change(c, link, k);
}

/* Returns the first stage that no sub-window has. */
static int move_cuts(Chain *c) {
    const Window *w = c->window;
    if (!c->count || w->age != c->age + 1) {
        for (int i = 0; i < c->slots; i++) c->links[i]->part->has_work = 0;
        c->oldest = c->count = 0;
        return w->age < w->horizon ? w->horizon - 1 - (int)w->age : 0;
    }
    for (int i = 0; i < c->count; i++) link_at(c, i)->subwindow->begin--;
    Link *oldest = link_at(c, 0);
    if (is_leaving(oldest)) oldest->part->has_work = 0;
    if (oldest->subwindow->begin + oldest->subwindow->stages == 0)
        c->oldest = (c->oldest + 1) % c->slots, c->count--, c->has_remainders = 0;
    return w->horizon - 1;
}

/* Hands the sub-windows what has happened to the window since the last step. */
static void follow_window(Chain *c) {
    Window *w = c->window;
    for (int stage = move_cuts(c); stage < w->horizon; stage++) append_stage(c, stage);
    c->age = w->age;
    const int begin = link_at(c, 0)->subwindow->begin;
    for (int stage = w->first_change; stage < w->horizon; w->changes[stage++] = UNCHANGED) {
        if (w->changes[stage] == UNCHANGED || stage < begin) continue;
        Link *link = link_at(c, (stage - begin) / c->length);
        const int k = stage - link->subwindow->begin;
        note_change(c, link, k);
        if (w->changes[stage] == REPLACED)
            memset(link->sent + k * w->sensor_count, 0, w->sensor_count * sizeof(int));
    }
    w->first_change = w->horizon;
}

/* Of the oldest sub-window, from its stage k on. It is factorised backwards, once, so that dropping
 * a stage costs nothing. */
static const Schur *remainder_from(Chain *c, int k) {
    const int n = schur_order(c->window->dimension);
    Subwindow *s = link_at(c, 0)->subwindow;
    if (!c->has_remainders) {
        const int last = s->stages - 1;
        linearise_subwindow(c->window, s);
        schur_copy(n, schur_at(n, c->remainders, last), schur_at(n, s->stage_factors, last));
        for (int j = last - 1; j >= first_stage(s); j--)
            join(n, schur_at(n, s->stage_factors, j), schur_at(n, c->remainders, j + 1),
                 schur_at(n, c->remainders, j));
        c->has_remainders = 1;
    }
    return schur_at(n, c->remainders, k);
}

/* Writes its `poses` up to pose `last`, as they go with its y. */
static void substitute_forwards(Chain *c, int last) {
    const Window *w = c->window;
    const int n = schur_order(w->dimension);
    const Link *link = link_at(c, 0);
    const Subwindow *s = link->subwindow;
    double state[w->dimension];
    copy(state, link->y, w->dimension);
    copy(s->poses + POSE * first_stage(s), state, POSE);
    copy(s->poses + POSE * s->stages, link->y + end_in_z(w), POSE);
    for (int k = first_stage(s); k < smaller(last, s->stages - 1); k++) {
        const Schur *both = remainder_from(c, k), *later = remainder_from(c, k + 1);
        const Cut cut =
            split(n, schur_at(n, s->stage_factors, k), later, both, state, link->y + mu_in_z(w));
        copy(state, cut.pose, POSE);
        copy(s->poses + POSE * (k + 1), cut.pose, POSE);
    }
}

/* The coordinator's own Gauss-Newton step on the stages that are leaving. */
static void move_leaving_stages(Chain *c) {
    const Window *w = c->window;
    Link *link = link_at(c, 0);
    Subwindow *s = link->subwindow;
    substitute_forwards(c, s->stages);
    link->unseen = s->moved = first_stage(s);
    for (int k = s->moved; k <= s->stages; k++)
        for (int i = 0; i < POSE; i++) {
            double *pose = s->poses + POSE * k;
            pose[i] += (1 - c->engine->alpha) * (point_of(w, s, k)[i] - pose[i]);
        }
    move_points(w, s, s->poses + POSE * s->moved, link->y);
    c->has_remainders = 0;
}
