/* A worker's job: the local problem (6) of one sub-window, and its Schur complement. */
#pragma once

#include "schur.c"
#include "window.c"

static const double STAGE_LEVER = 0.1; /* m, or s */
/* Once this many poses in a row have not moved, earlier ones are taken not to have either. */
enum { QUIET = 3 };

size_t subwindow_size(const Window *w, int length) {
    return (3 + 2 * (size_t)length) * schur_size(w->dimension) +
           (length + 1) * (w->dimension + POSE) + length * w->sensor_count;
}

void subwindow_lay_out(Subwindow *part, const Window *w, int length, double *memory) {
    const int size = schur_size(w->dimension);
    part->schur = memory;
    part->before = part->schur + size;
    part->after = part->before + size;
    part->points = part->after + size;
    part->solution = part->points + (length + 1) * w->dimension;
    part->sent = part->solution + (length + 1) * POSE;
    part->stage_factors = part->sent + length * w->sensor_count;
    part->factors = part->stage_factors + length * size;
}

static int first_stage(const Subwindow *part) { return larger(-part->begin, 0); }

static double *point_of(const Window *w, const Subwindow *part, int k) {
    return part->points + k * w->dimension;
}

static double *rows_from(const Window *w, const Sensor *s, int stage) {
    return s->rows + (s->stored - sum(s->counts, stage, w->horizon)) * s->width;
}

static double pose_distance(const double *a, const double *b) {
    return greater(greater(fabs(a[0] - b[0]), fabs(a[1] - b[1])), fabs(a[2] - b[2]));
}

/* As the move of a pose that matters as much: the odometry's values act over one stage only. */
static double calibration_distance(const Window *w, const double *a, const double *b) {
    double distance = 0;
    for (int k = 0; k < w->calibrations; k++) {
        const int i = w->belief_index[k];
        const double lever = k < w->odometry_values ? STAGE_LEVER : 1;
        if (i >= 0) distance = greater(distance, lever * fabs(a[i] - b[i]));
    }
    return distance;
}

/* How far a part's first pose and its calibration are from where it is linearised. */
static double start_distance(const Window *w, const Subwindow *part, const double *pose,
                             const double *v) {
    const double *point = point_of(w, part, first_stage(part));
    return greater(pose_distance(pose, point), calibration_distance(w, v, point));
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
                            const double **rows, double *schur) {
    const int d = window->dimension, n = schur_order(d), one = one_in(n), lambda = lambda_in(n);
    const int width = n + POSE * window->keeps_previous;
    const double *next = point + d;
    double S[width][width], map[POSE][width], spread[POSE][POSE], values[window->calibrations];
    Window w = *window;
    for (int k = 0; k < w.calibrations; k++)
        values[k] = w.belief_index[k] < 0 ? w.calibration[k] : point[w.belief_index[k]];
    w.calibration = values;

    clear(S[0], width * width);
    for (int i = 0; i < POSE; i++) {
        S[lambda + i][i] = S[i][lambda + i] = 1;
        S[lambda + i][one] = S[one][lambda + i] = next[i];
    }
    for (int k = 0; k < w.sensor_count; k++) {
        const int count = w.sensors[k]->counts[stage];
        if (count) add_readings(&w, w.sensors[k], rows[k], count, next, point, width, S);
        rows[k] += count * w.sensors[k]->width;
    }

    Transition t;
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
        for (int j = 0; j < POSE; j++) spread[j][i] = slope[POSE + j];
    }
    substitute(width, S, map, spread);
    mirror(width, S);

    for (int i = n; i < width; i++) { /* the pose before is now the first pose */
        add_scaled(S[i - n], 1, S[i], 0, width);
        for (int r = 0; r < width; r++) S[r][i - n] += S[r][i];
    }
    for (int r = 0; r < n; r++) copy(schur + r * n, S[r], n);
    copy(schur + n * n, point, POSE);
    if (width > n) mirror(n, (double (*)[n])schur); /* against round-off */
}

/* Brings the factors up to date, from the first stage that has changed or moved. */
__attribute__((noinline)) static void factorise(const Window *w, Subwindow *part) {
    const int n = schur_order(w->dimension), size = schur_size(w->dimension);
    const int first = first_stage(part), from = larger(part->factored, first);
    const double *rows[w->sensor_count];
    for (int k = 0; k < w->sensor_count; k++)
        rows[k] = rows_from(w, w->sensors[k], part->begin + from);
    for (int k = from; k < part->stages; k++) {
        double *own = part->stage_factors + k * size, *so_far = part->factors + k * size;
        linearise_stage(w, part->begin + k, point_of(w, part, k), rows, own);
        if (k == first) copy(so_far, own, size);
        else join(n, so_far - size, own, so_far);
    }
    part->factored = part->stages;
    copy(part->schur, part->factors + (part->stages - 1) * size, size);
}

/* One Gauss-Newton step on the local problem, at the calibration in v. The neighbours' Schur
 * complements are its terms lambda^T A x + |x - y|^2 / 2, in the norm of their own curvature.
 * It solves back from the last pose, past the stage `reach` and for as long as poses move by more
 * than `trigger`. Writes `solution`, and returns the first pose that moves, or -1. */
static int local_step(const Window *w, const Subwindow *part, int reach, double trigger,
                      double *v) {
    const int n = schur_order(w->dimension), size = schur_size(w->dimension);
    const int first = first_stage(part);
    double onwards[size], *poses = part->solution;
    double *start = poses + POSE * first, *end = poses + POSE * part->stages;
    if (!part->is_last) join(n, part->schur, part->after, onwards);
    clear(v + lambda_in(n), POSE);
    const double *rest = part->is_last ? part->schur : onwards;
    split(n, part->before, rest, NULL, part->before + n * n, v, start);
    clear(v + lambda_in(n), POSE);
    if (part->is_last) free_end(n, part->schur, start, v, end);
    else split(n, part->schur, part->after, onwards, start, v, end);

    int moved = start_distance(w, part, start, v) > trigger ? first : -1;
    for (int k = part->stages; k > first && (moved == first || k > reach - QUIET); k--) {
        const double *so_far = part->factors + k * size, *own = part->stage_factors + k * size;
        if (k < part->stages) split(n, so_far - size, own, so_far, start, v, poses + POSE * k);
        if (moved != first && pose_distance(poses + POSE * k, point_of(w, part, k)) > trigger)
            moved = k, reach = smaller(reach, k);
    }
    return moved;
}

/* Moves the points from the pose `from` on, by `alpha` of the way to the solution. */
static void move_points(const Window *w, Subwindow *part, int from, const double *v, double alpha) {
    const int d = w->dimension;
    double state[d];
    part->moved = larger(from - 1, first_stage(part));
    copy(state, point_of(w, part, part->moved), d);
    for (int i = POSE; i < d; i++) state[i] += alpha * (v[i] - state[i]);
    for (int k = part->moved; k <= part->stages; k++) {
        double *point = point_of(w, part, k);
        for (int i = 0; i < POSE && k >= from; i++)
            point[i] += alpha * (part->solution[POSE * k + i] - point[i]);
        copy(point + POSE, state + POSE, d - POSE);
    }
    part->factored = smaller(part->factored, part->moved);
}

/* Steps 1 and 2: the local solution, and the sensitivities there. Only what has changed, or has
 * moved by more than `trigger`, is linearised anew. `state` has the calibration of the last QP. */
__attribute__((noinline)) static void solve_locally(const Window *w, Subwindow *part,
                                                    const double *state, double trigger,
                                                    double alpha) {
    double v[schur_order(w->dimension)];
    int from = part->stages + 1;
    copy(v, state, w->dimension);
    v[w->dimension] = 1;
    part->moved = part->stages;
    factorise(w, part);
    /* Without new data, the first step only goes to y. */
    for (int steps = part->changed < part->stages ? 1 : 2; steps > 0; steps--) {
        const int moved = local_step(w, part, smaller(part->changed, from), trigger, v);
        if (moved < 0) break;
        move_points(w, part, from = smaller(from, moved), v, alpha);
        factorise(w, part);
    }
}

/* The poses of the whole window, from a step on all of it as one `part`. Returns 0 on failure. */
int window_smooth(const Window *w, Subwindow *part) {
    const int n = schur_order(w->dimension);
    double v[n], whole[schur_size(w->dimension)];
    part->is_last = 1;
    for (int k = 0; k <= part->stages; k++)
        current_state(w, w->poses + POSE * (part->begin + k), point_of(w, part, k));
    factorise(w, part);
    if (!schur_of_belief(n, w->arrival, (double (*)[n])part->before)) return 0;
    join(n, part->before, part->schur, whole);
    return solve_whole(n, whole, v, NULL) && local_step(w, part, 0, -1, v) == 0;
}
