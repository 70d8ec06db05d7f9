/* What the window gives the loop of aladin.c: its local solves, and its coupled QP. */
#pragma once

#include "cuts.c"

/* Estimates come from the window's two ends. A part that is far from both reaches them only through
 * the calibration, so its moves count for less: by one more for each NEAR stages. */
static const double NEAR = 25, MOST_LENIENCE = 8;

static double lenience(const Window *w, const Subwindow *s) {
    const int stages = smaller(w->horizon - s->begin - s->stages, larger(s->begin, 0));
    return fmin(1 + stages / NEAR, MOST_LENIENCE);
}

/* Starts a step. Returns 0 if the arrival cost has become unusable. */
int chain_begin(Chain *c) {
    follow_window(c);
    for (int i = 0; i < c->count; i++) link_at(c, i)->unseen = link_at(c, i)->subwindow->stages;
    c->joined = 1;
    return schur_of_belief(schur_order(c->window->dimension), c->window->arrival,
                           link_at(c, 0)->before);
}

/* Notes what the link's worker now has, and what travelled for that beyond aladin.h's request and
 * reply. Without workers, it is what would have. */
static void note_sent(Chain *c, Link *link) {
    const Window *w = c->window;
    Subwindow *s = link->subwindow;
    const Part *part = link->part;
    c->engine->numbers_down += wire_request_size(c, link) - part->request_size;
    c->engine->numbers_up +=
        wire_reply_size(w, part->extra, s->stages - s->moved) - part->reply_size;
    for (int k = first_unsent(link); k < s->stages; k++)
        for (int i = 0; i < w->sensor_count; i++)
            link->sent[k * w->sensor_count + i] = w->sensors[i]->counts[s->begin + k];
    link->is_held = part->answered || !c->has_workers;
    link->age = w->age, link->unseen = smaller(link->unseen, s->moved);
    s->changed = s->stages;
}

int chain_solve_parts(void *chain) {
    Chain *c = chain;
    for (int i = 0; i < c->count; i++) {
        Link *link = link_at(c, i);
        Subwindow *s = link->subwindow;
        const Part *part = link->part;
        if (!part->has_work) continue;
        if (!part->answered)
            solve_subwindow(c->window, s, part->request, trigger_for(c, s), part->reply);
        note_sent(c, link);
    }
    return 0;
}

/* The part's term of the QP, from its z and F and the K that the coordinator holds. */
static void write_model(const Window *w, const Part *part, Schur *model) {
    const int n = schur_order(w->dimension), one = one_in(n), end = end_in_z(w);
    const double *z = part->previous, *gradient = z + part->size, *entry = part->matrices;
    double (*S)[n] = ROWS(n, model), at_z[n];
    for (int i = 0; i < end; i++)
        for (int j = 0; j <= i; j++)
            S[row_for(w, i)][row_for(w, j)] = S[row_for(w, j)][row_for(w, i)] = *entry++;
    for (int r = 0; r < n; r++) S[r][one] = S[one][r] = 0;
    copy(model->origin, z, POSE);
    schur_apply(n, model, z, z + mu_in_z(w), 0, at_z);
    for (int i = 0; i < end; i++) {
        const int r = row_for(w, i);
        S[r][one] = S[one][r] = gradient[i] + (i < mu_in_z(w) ? 0 : z[i + POSE]) - at_z[r];
    }
}

static const Schur *model_of(Chain *c, const Link *link) {
    if (is_leaving(link)) return remainder_from(c, first_stage(link->subwindow));
    return link->model;
}

/* The Schur complement of the window up to the end of link i. */
static Schur *through(const Chain *c, int i) {
    return i + 1 < c->count ? link_at(c, i + 1)->before : c->whole;
}

/* The QP's matrix is block tridiagonal, with the calibration as its border. This eliminates it from
 * the arrival cost on, and from the first link that has changed. */
static void eliminate_forwards(Chain *c) {
    const int n = schur_order(c->window->dimension);
    for (int i = 0; i < c->count; i++) {
        const Link *link = link_at(c, i);
        if (link->part->has_work) {
            write_model(c->window, link->part, link->model);
            if (link->part->extra == EXTRA_MATRICES) schur_copy(n, link->exact, link->model);
            c->joined = smaller(c->joined, i + 1);
        }
        if (i + 1 >= c->joined) join(n, link->before, model_of(c, link), through(c, i));
    }
    c->joined = c->count + 1;
}

/* Gives each link its y, from the newest pose and the calibration in `state` back. Its part has
 * work if that is far from its points. Returns the furthest. */
static double substitute_backwards(Chain *c, const double *state) {
    const Window *w = c->window;
    Cut cut = {.pose = {state[0], state[1], state[2]}};
    double furthest = 0;
    for (int i = c->count - 1; i >= 0; i--) {
        const Link *link = link_at(c, i);
        const Subwindow *s = link->subwindow;
        Part *part = link->part;
        double *y = link->y;
        copy(y, state, w->dimension);
        copy(y + end_in_z(w), cut.pose, POSE);
        copy(y + mu_in_z(w), cut.mu, POSE);
        cut = split(schur_order(w->dimension), link->before, model_of(c, link), through(c, i),
                    state, cut.mu);
        copy(y, cut.pose, POSE);
        for (int k = 0; k < part->size; k++) part->work[k] = y[k] - part->previous[k];

        const double at_end = pose_distance(y + end_in_z(w), point_of(w, s, s->stages));
        const double moved = greater(start_distance(w, s, y), at_end) / lenience(w, s);
        const int has_moved = moved > AT_REST * c->engine->tolerance;
        part->has_work = has_moved && !is_leaving(link);
        if (has_moved && is_leaving(link)) move_leaving_stages(c), c->joined = 1;
        furthest = greater(furthest, moved);
    }
    return furthest;
}

/* Solves (5) for y, over all parts and the arrival cost. Returns 0 unless it is singular. */
int chain_solve_qp(void *chain) {
    Chain *c = chain;
    double state[c->window->dimension];
    eliminate_forwards(c);
    if (!belief_of_schur(schur_order(c->window->dimension), c->whole, state, c->covariance))
        return 1;
    c->engine->step_norm = substitute_backwards(c, state);
    return 0;
}

/* A quasi-Newton H is only good along the steps that it has seen. So where the QP had one, the
 * covariance is worked out again from the matrices as they were sent. Returns 0 on failure. */
static int find_exact_covariance(Chain *c) {
    const int n = schur_order(c->window->dimension);
    double unused_mean[c->window->dimension];
    int i = is_leaving(link_at(c, 0));
    while (i < c->count && !link_at(c, i)->part->updates) i++;
    if (i == c->count) return 1;
    for (; i < c->count; i++) join(n, link_at(c, i)->before, link_at(c, i)->exact, through(c, i));
    return belief_of_schur(n, c->whole, unused_mean, c->covariance);
}

/* Takes the solution into the window. Returns 0, and leaves that as it was, on failure. */
int chain_end(Chain *c) {
    const Window *w = c->window;
    double newest[w->dimension];
    if (!find_exact_covariance(c)) return 0;
    for (int i = 0; i < c->count; i++) {
        const Link *link = link_at(c, i);
        const Subwindow *s = link->subwindow;
        for (int k = link->unseen + 1; k < s->stages; k++)
            copy(w->poses + POSE * (s->begin + k), point_of(w, s, k), POSE);
        copy(w->poses + POSE * larger(s->begin, 0), link->y, POSE);
    }
    const double *y = link_at(c, c->count - 1)->y;
    copy(newest, y, w->dimension);
    copy(newest, y + end_in_z(w), POSE);
    take_newest(w, newest, c->covariance);

    /* The next stage to leave enters the arrival cost at the QP's solution, not at its points. */
    const Subwindow *oldest = link_at(c, 0)->subwindow;
    if (oldest->begin > 0) return 1;
    substitute_forwards(c, first_stage(oldest) + 1);
    copy(w->poses + POSE, oldest->poses + POSE * (first_stage(oldest) + 1), POSE);
    fit_noise(w, w->poses, w->poses + POSE, w->motions, w->noises);
    return 1;
}
