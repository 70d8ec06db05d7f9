/* The Schur complement of a stretch of stages on its boundary.
 *
 * Eliminating all that lies inside from the stretch's KKT system leaves a symmetric matrix S on
 *     v = (first pose - origin, calibration, 1, lambda),
 * where lambda is the multiplier on its last pose. The rows of S v are the gradient by the first
 * pose and by the calibration, and, for lambda, the last pose. S exists for any stretch, even one
 * with no readings or no process noise. It is stored as its n * n entries, the origin, and, if
 * it was joined from two, the spread of the pose between them, for the back-substitution. */
#pragma once

#include "boundary.h"

static int schur_order(int dimension) { return dimension + 1 + POSE; }
static int one_in(int n) { return n - POSE - 1; }
static int lambda_in(int n) { return n - POSE; }

int schur_size(int dimension) {
    return schur_order(dimension) * schur_order(dimension) + POSE + POSE * POSE;
}

static double *spread_in(int n, const double *schur) { return (double *)schur + n * n + POSE; }

/* Of no stages: the last pose is the first. */
static void schur_identity(int n, double S[][n], const double *pose) {
    const int one = one_in(n), lambda = lambda_in(n);
    clear(S[0], n * n);
    for (int i = 0; i < POSE; i++) {
        S[lambda + i][i] = S[i][lambda + i] = 1;
        S[lambda + i][one] = S[one][lambda + i] = S[n][i] = pose[i];
    }
}

/* Directions whose outer products sum to the covariance of the last pose, given the first. */
static void spread_of(int n, const double S[][n], double spread[POSE][POSE]) {
    const int lambda = lambda_in(n);
    for (int j = 0; j < POSE; j++) {
        for (int i = 0; i < POSE; i++) {
            spread[j][i] = i < j ? 0 : -S[lambda + j][lambda + i];
            for (int k = 0; k < j && i >= j; k++) spread[j][i] -= spread[k][j] * spread[k][i];
        }
        const int is_real = spread[j][j] > 1e-12 * fabs(S[lambda + j][lambda + j]);
        const double scale = is_real ? 1 / sqrt(spread[j][j]) : 0;
        for (int i = 0; i < POSE; i++) spread[j][i] *= scale;
    }
}

/* Narrows the spread of the first pose of S by what S says of that pose (Gram-Schmidt). */
static void narrow(int n, const double S[][n], double spread[POSE][POSE]) {
    for (int j = 0; j < POSE; j++) {
        double pull[POSE];
        for (int i = 0; i < POSE; i++) pull[i] = dot(S[i], spread[j], 0, POSE);
        double pivot = 1 + dot(spread[j], pull, 0, POSE);
        for (int k = 0; k < j; k++) {
            const double overlap = dot(spread[k], pull, 0, POSE);
            add_scaled(spread[j], -overlap, spread[k], 0, POSE);
            pivot -= overlap * overlap;
        }
        const double scale = 1 / sqrt(greater(1, pivot));
        for (int i = 0; i < POSE; i++) spread[j][i] *= scale;
    }
}

/* Replaces the first pose of S by `map` v plus noise of that `spread`, and eliminates the noise.
 * Only the lower triangle is kept up. */
static void substitute(int n, double S[restrict][n], const double map[restrict POSE][n],
                       double spread[POSE][POSE]) {
    double pull[POSE][n], half[POSE][n];
    narrow(n, S, spread);
    for (int j = 0; j < POSE; j++)
        for (int c = 0; c < n; c++)
            pull[j][c] = spread[j][0] * S[0][c] + spread[j][1] * S[1][c] + spread[j][2] * S[2][c];
    for (int i = 0; i < POSE; i++) {
        double corner[POSE];
        for (int c = 0; c < n; c++)
            half[i][c] = S[i][c] - pull[0][i] * pull[0][c] - pull[1][i] * pull[1][c] -
                         pull[2][i] * pull[2][c];
        for (int j = 0; j < POSE; j++) corner[j] = half[i][j] / 2, half[i][j] = 0;
        for (int c = 0; c < n; c++)
            half[i][c] += corner[0] * map[0][c] + corner[1] * map[1][c] + corner[2] * map[2][c];
    }
    for (int i = 0; i < POSE; i++) {
        for (int c = 0; c < n; c++) S[i][c] = S[c][i] = 0;
        for (int j = 0; j < POSE; j++) pull[i][j] = 0;
    }
    for (int r = 0; r < n; r++)
        for (int c = 0; c <= r; c++)
            for (int i = 0; i < POSE; i++)
                S[r][c] +=
                    map[i][r] * half[i][c] + half[i][r] * map[i][c] - pull[i][r] * pull[i][c];
}

/* Copies the lower triangle to the upper. */
static void mirror(int n, double S[][n]) {
    for (int r = 1; r < n; r++)
        for (int c = 0; c < r; c++) S[c][r] = S[r][c];
}

/* Of two stretches in a row: eliminates the pose between them, and its multiplier. */
__attribute__((noinline)) static void join(int n, const double *earlier, const double *later,
                                           double *both) {
    const int one = one_in(n), lambda = lambda_in(n);
    const double (*first)[n] = (const double (*)[n])earlier;
    double (*S)[n] = (double (*)[n])both, map[POSE][n], spread[POSE][POSE];
    copy(both, later, n * n + POSE);
    for (int i = 0; i < POSE; i++) {
        for (int c = 0; c < n; c++) map[i][c] = c < lambda ? first[lambda + i][c] : 0;
        map[i][one] -= S[n][i];
        S[n][i] = first[n][i];
    }
    spread_of(n, first, spread);
    substitute(n, S, map, spread);
    copy(spread_in(n, both), spread[0], POSE * POSE);
    for (int r = 0; r < lambda; r++) add_scaled(S[r], 1, first[r], 0, r + 1);
    S[one][one] = 0; /* a constant of the cost, which could only grow */
    mirror(n, S);
}

/* The last pose, were lambda zero. Spoils the pose in v. */
static void free_end(int n, const double *schur, const double *start, double *v, double *pose) {
    for (int i = 0; i < POSE; i++) v[i] = start[i] - schur[n * n + i];
    for (int i = 0; i < POSE; i++)
        pose[i] = dot(schur + (lambda_in(n) + i) * n, v, 0, lambda_in(n));
}

/* The back-substitution of `join`, whose result is `both`, or NULL if there is none. From the first
 * pose, and the calibration and lambda in v, it gives the pose between the stretches, and leaves
 * the lambda there in v. */
static void split(int n, const double *earlier, const double *later, const double *both,
                  const double *start, double *v, double *pose) {
    const double (*S)[n] = (const double (*)[n])later;
    double spread[POSE][POSE], gradient[POSE], shift[POSE] = {0};
    if (both) memcpy(spread, spread_in(n, both), sizeof spread);
    else spread_of(n, (const double (*)[n])earlier, spread), narrow(n, S, spread);
    free_end(n, earlier, start, v, pose);
    for (int i = 0; i < POSE; i++) v[i] = pose[i] - S[n][i];
    for (int i = 0; i < POSE; i++) gradient[i] = dot(S[i], v, 0, n);
    for (int j = 0; j < POSE; j++)
        add_scaled(shift, -dot(spread[j], gradient, 0, POSE), spread[j], 0, POSE);
    for (int i = 0; i < POSE; i++) {
        pose[i] += shift[i];
        v[lambda_in(n) + i] = gradient[i] + dot(S[i], shift, 0, POSE);
    }
}

/* Swaps each calibration value for its multiplier (`sign` 1), or back (-1). A stretch that starts
 * with the arrival cost then holds a mean and minus a covariance. Returns 0 if that is singular. */
static int sweep(int n, double S[restrict][n], double sign) {
    for (int k = POSE; k < one_in(n); k++) {
        double row[n];
        if (!(sign * S[k][k] > 0)) return 0;
        const double inverse = 1 / S[k][k];
        for (int c = 0; c < n; c++) row[c] = S[k][c];
        for (int r = POSE; r < n; r++) add_scaled(S[r], -inverse * row[r], row, 0, n);
        for (int c = 0; c < n; c++) S[k][c] = S[c][k] = -sign * inverse * row[c];
        S[k][k] = -inverse;
    }
    return 1;
}

static int place_of_entry(int n, int i) { return i < POSE ? lambda_in(n) + i : i; }

/* The arrival cost, as a stretch whose first pose does not matter. */
static int schur_of_belief(int n, const Belief *b, double S[][n]) {
    const int one = one_in(n);
    clear(S[0], n * n + POSE);
    for (int i = 0; i < one; i++) {
        const int r = place_of_entry(n, i);
        S[r][one] = S[one][r] = b->mean[i];
        for (int j = 0; j < one; j++) S[r][place_of_entry(n, j)] = -b->covariance[i * b->size + j];
    }
    const int is_regular = sweep(n, S, -1);
    mirror(n, S);
    return is_regular;
}

/* Solves a stretch from the arrival cost to the newest pose. Writes that pose and the calibration
 * to v, with a lambda of zero, and their covariance unless that is NULL. */
static int solve_whole(int n, const double *whole, double *v, double *covariance) {
    const int one = one_in(n);
    double S[n][n];
    copy(S[0], whole, n * n);
    const int is_regular = sweep(n, S, 1);
    for (int i = 0; i < n; i++) v[i] = i < one ? S[place_of_entry(n, i)][one] : i == one;
    for (int i = 0; covariance && i < one; i++)
        for (int j = 0; j <= i; j++)
            covariance[i * one + j] = covariance[j * one + i] =
                -S[place_of_entry(n, i)][place_of_entry(n, j)];
    return is_regular && all_finite(v, n);
}
