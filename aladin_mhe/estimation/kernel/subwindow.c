/* A worker's job, steps 1 and 2: the local problem (6) of one sub-window, and its reply. */
#pragma once

#include "stage.c"

/* The proximal term takes the calibration in hundredths, or one part would be free to move values
 * that the whole run has settled. */
static const double CALIBRATION_WEIGHT = 1e4;
static const double STAGE_LEVER = 0.1; /* m, or s: about what one stage drives or lasts */
/* Once this many poses in a row have not moved, earlier ones are taken not to have either. */
enum { QUIET = 3 };

/* In z, the first pose and the calibration stand as in a belief. Then come these. */
static int mu_in_z(const Window *w) { return w->dimension; }
static int end_in_z(const Window *w) { return w->dimension + POSE; }
static int size_of_z(const Window *w) { return w->dimension + 2 * POSE; }

/* The row of a Schur complement for entry i of z, which lies before the last pose. */
static int row_for(const Window *w, int i) { return i + (i >= w->dimension); }

static int first_stage(const Subwindow *s) { return larger(-s->begin, 0); }

static double *point_of(const Window *w, const Subwindow *s, int k) {
    return s->points + k * w->dimension;
}

static double pose_distance(const double *a, const double *b) {
    return greater(greater(fabs(a[0] - b[0]), fabs(a[1] - b[1])), fabs(a[2] - b[2]));
}

/* How far a first pose and a calibration are from where the first stage is linearised. A value
 * counts as the move of a pose that matters as much. Those of the odometry act over one stage. */
static double start_distance(const Window *w, const Subwindow *s, const double *z) {
    const double *point = point_of(w, s, first_stage(s));
    double distance = pose_distance(z, point);
    for (int k = 0; k < w->calibrations; k++) {
        const int i = w->belief_index[k];
        const double lever = k < w->odometry_values ? STAGE_LEVER : 1;
        if (i >= 0) distance = greater(distance, lever * fabs(z[i] - point[i]));
    }
    return distance;
}

/* Brings the factors up to date, from the first stage that has changed or moved. Those of all
 * stages up to each are of no use once the first has left. */
static void linearise_subwindow(const Window *w, Subwindow *s) {
    const int n = schur_order(w->dimension), from = larger(s->linearised, first_stage(s));
    const double *rows[w->sensor_count];
    for (int k = 0; k < w->sensor_count; k++)
        rows[k] = rows_from(w, w->sensors[k], s->begin + from);
    for (int k = from; k < s->stages; k++) {
        Schur *own = schur_at(n, s->stage_factors, k);
        linearise_stage(w, s->begin + k, point_of(w, s, k), rows, own);
        if (k == 0) schur_copy(n, s->factors, own);
        else if (s->begin >= 0)
            join(n, schur_at(n, s->factors, k - 1), own, schur_at(n, s->factors, k));
    }
    s->linearised = s->stages;
}

/* Solves M u = r for u, in place of r, by L D L^T on the lower triangle. M needs no pivoting, as
 * it is positive definite in the variables and negative definite in mu. */
static void solve_quasi_definite(int m, double M[][m], double *r) {
    for (int k = 0; k < m; k++) {
        double column[m];
        for (int i = k + 1; i < m; i++) column[i] = M[i][k] / M[k][k];
        for (int i = k + 1; i < m; i++) add_scaled(M[i], -M[i][k], column, k + 1, i + 1);
        add_scaled(r, -r[k], column, k + 1, m);
    }
    for (int k = m - 1; k >= 0; k--) {
        r[k] /= M[k][k];
        add_scaled(r, -r[k], M[k], 0, k);
    }
}

/* (6), for the cost and the constraint of `schur`. Stationarity in the last pose e gives
 * e = y_e + (mu - lambda_e) / rho, which leaves, for the step dx from y,
 *     (H + rho I) dx + C^T mu = -g - lambda_x
 *     C dx - (Q + I / rho) mu = y_e - lambda_e / rho - p. */
static void solve_local_problem(const Window *w, const Schur *schur, const double *request,
                                double *z) {
    const int n = schur_order(w->dimension), mu = mu_in_z(w), end = end_in_z(w);
    const double *y = request + REQUEST_HEADER, *lambda = y + size_of_z(w), rho = request[ASK_RHO];
    const double no_mu[POSE] = {0};
    double M[end][end], at_y[n];
    schur_apply(n, schur, y, no_mu, 0, at_y);
    for (int i = 0; i < end; i++) {
        for (int j = 0; j <= i; j++) M[i][j] = ROWS(n, schur)[row_for(w, i)][row_for(w, j)];
        M[i][i] += i < POSE ? rho : i < mu ? CALIBRATION_WEIGHT * rho : -1 / rho;
        z[i] = (i < mu ? -lambda[i] : y[i + POSE] - lambda[i + POSE] / rho) - at_y[row_for(w, i)];
    }
    solve_quasi_definite(end, M, z);
    add_scaled(z, 1, y, 0, mu);
    for (int i = 0; i < POSE; i++) z[end + i] = y[end + i] + (z[mu + i] - lambda[end + i]) / rho;
}

/* Writes the `poses` that go with z, from the last one back. It goes past the stage `reach`, and on
 * for as long as they lie further than `trigger` from their points. Returns the first that does,
 * or -1. */
static int back_substitute(const Window *w, const Subwindow *s, const double *z, int reach,
                           double trigger) {
    const int n = schur_order(w->dimension);
    int first = start_distance(w, s, z) > trigger ? 0 : -1;
    Cut cut;
    copy(cut.pose, z + end_in_z(w), POSE);
    copy(cut.mu, z + mu_in_z(w), POSE);
    copy(s->poses, z, POSE);
    for (int k = s->stages; k > 0 && (first == 0 || k > reach - QUIET); k--) {
        if (k < s->stages)
            cut = split(n, schur_at(n, s->factors, k - 1), schur_at(n, s->stage_factors, k),
                        schur_at(n, s->factors, k), z, cut.mu);
        copy(s->poses + POSE * k, cut.pose, POSE);
        if (first != 0 && pose_distance(cut.pose, point_of(w, s, k)) > trigger)
            first = k, reach = smaller(reach, k);
    }
    return first;
}

/* From the stage `moved` on, it is to be linearised at `poses` and the calibration of z. */
static void move_points(const Window *w, Subwindow *s, const double *poses, const double *z) {
    for (int k = s->moved; k <= s->stages; k++, poses += POSE) {
        copy(point_of(w, s, k), poses, POSE);
        copy(point_of(w, s, k) + POSE, z + POSE, w->dimension - POSE);
    }
    s->linearised = smaller(s->linearised, s->moved);
}

static int reply_size(const Window *w, int extra) {
    const int size = size_of_z(w);
    return REPLY_HEADER + 2 * size + extra_size(extra, size - POSE, triangle(size));
}

/* The last rows of K. They never change, as the last pose is only in the constraint. */
static void write_rows_of_end(const Window *w, double *entries) {
    for (int i = end_in_z(w); i < size_of_z(w); i++)
        for (int j = 0; j <= i; j++) *entries++ = -(j == i - POSE);
}

/* Follows z with F and with the extra that is asked for. The Lagrangian is that of `schur`, less
 * mu^T e. */
static void write_reply(const Window *w, const Schur *schur, const double *request, double *z) {
    const int n = schur_order(w->dimension), mu = mu_in_z(w), end = end_in_z(w);
    const double (*S)[n] = ROWS(n, schur), *last_mu = request + REQUEST_HEADER + mu;
    double *gradient = z + size_of_z(w), *extra = gradient + size_of_z(w), at_z[n], sigma[POSE];
    schur_apply(n, schur, z, z + mu, 0, at_z);
    for (int i = 0; i < end; i++) gradient[i] = at_z[row_for(w, i)];
    for (int i = 0; i < POSE; i++) {
        gradient[mu + i] -= z[end + i], gradient[end + i] = -z[mu + i];
        sigma[i] = z[mu + i] - last_mu[i];
    }
    if (request[ASK_EXTRA] == EXTRA_ADJOINT) { /* gamma of (8) */
        for (int i = 0; i < mu; i++) *extra++ = dot(S[i] + mu_in(n), sigma, 0, POSE);
        for (int i = 0; i < POSE; i++) *extra++ = -sigma[i];
    } else if (request[ASK_EXTRA] == EXTRA_MATRICES) {
        for (int i = 0; i < end; i++)
            for (int j = 0; j <= i; j++) *extra++ = S[row_for(w, i)][row_for(w, j)];
        write_rows_of_end(w, extra);
    }
}

/* One Gauss-Newton step, and the sensitivities where it ends. Only stages that have changed, or
 * have moved by more than `trigger`, are linearised anew. */
static void solve_subwindow(const Window *w, Subwindow *s, const double *request, double trigger,
                            double *reply) {
    const double started = seconds();
    const Schur *schur = schur_at(schur_order(w->dimension), s->factors, s->stages - 1);
    double *z = reply + REPLY_HEADER;
    linearise_subwindow(w, s);
    solve_local_problem(w, schur, request, z);
    const int first = back_substitute(w, s, z, s->changed, trigger);
    s->moved = first < 0 ? s->stages : larger(first - 1, 0);
    if (first > 0) copy(s->poses + POSE * s->moved, point_of(w, s, s->moved), POSE);
    if (first >= 0) move_points(w, s, s->poses + POSE * s->moved, z);
    linearise_subwindow(w, s);
    write_reply(w, schur, request, z);
    const int size = reply_size(w, (int)request[ASK_EXTRA]);
    reply[REPLY_STATUS] = all_finite(z, size - REPLY_HEADER) ? OK : NOT_FINITE;
    reply[REPLY_SECONDS] = seconds() - started;
    reply[REPLY_COST] = 0;
}

/* The `poses` of the whole window, from a step on all of it as `s`. The last two arguments are
 * room to work in. Returns 0 on failure. */
int window_smooth(const Window *w, Subwindow *s, Schur *arrival, Schur *whole) {
    const int d = w->dimension, n = schur_order(d);
    const Schur *own = schur_at(n, s->factors, s->stages - 1);
    double z[size_of_z(w)], covariance[d * d];
    for (int k = 0; k <= s->stages; k++)
        current_state(w, w->poses + POSE * (s->begin + k), point_of(w, s, k));
    linearise_subwindow(w, s);
    if (!schur_of_belief(n, w->arrival, arrival)) return 0;
    join(n, arrival, own, whole);
    if (!belief_of_schur(n, whole, z, covariance)) return 0;
    clear(z + mu_in_z(w), POSE);
    copy(z + end_in_z(w), z, POSE);
    copy(z, split(n, arrival, own, whole, z, z + mu_in_z(w)).pose, POSE);
    return back_substitute(w, s, z, 0, -1) == 0;
}
