/* The Schur complement of a stretch of stages on its boundary.
 *
 * Give the stretch's last pose e a multiplier mu, and minimise Gauss-Newton's model of its cost,
 * plus mu^T e, over all that lies inside. What is left is a quadratic v^T S v / 2 in
 *     v = (first pose - origin, calibration, 1, mu).
 * With x for the first pose and the calibration, S has the blocks
 *     H  g  C^T      H, g:  the Hessian and the gradient of the cost in x
 *     .  .  .
 *     C  p  -Q       e = p + C x - Q mu, so Q is the covariance of e given x
 * S exists for any stretch, even one with no readings (H = 0) or no process noise (Q = 0). */
#pragma once

#include "chain.h"

/* S has n rows. Those of the first pose and the calibration are as in a belief. */
static int schur_order(int dimension) { return dimension + 1 + POSE; }
static int one_in(int n) { return n - POSE - 1; }
static int mu_in(int n) { return n - POSE; }

#define ROWS(n, schur) ((double (*)[n])(schur)->entries)

int schur_size(int dimension) {
    return sizeof(Schur) / sizeof(double) + schur_order(dimension) * schur_order(dimension);
}

static Schur *schur_at(int n, Schur *array, int k) {
    return (Schur *)((double *)array + (size_t)k * schur_size(one_in(n)));
}

static void schur_copy(int n, Schur *to, const Schur *from) {
    memcpy(to, from, schur_size(one_in(n)) * sizeof(double));
}

/* out = S v, at the first pose and calibration in `state`. For mu, that is the last pose. */
static void schur_apply(int n, const Schur *s, const double *state, const double *mu, int from,
                        double *out) {
    double v[n];
    copy(v, state, one_in(n));
    add_scaled(v, -1, s->origin, 0, POSE);
    v[one_in(n)] = 1;
    copy(v + mu_in(n), mu, POSE);
    for (int r = from; r < n; r++) out[r] = dot(ROWS(n, s)[r], v, 0, n);
}

static const double LEAST_PIVOT = 1e-12; /* of its diagonal entry; any less is round-off */

/* The Cholesky factor of Q. A direction in which the last pose is certain is left at zero. */
static Spread spread_of_last_pose(int n, const double S[][n]) {
    const int mu = mu_in(n);
    Spread s = {0};
    for (int j = 0; j < POSE; j++) {
        double *own = s.direction[j];
        for (int i = j; i < POSE; i++) {
            own[i] = -S[mu + j][mu + i];
            for (int k = 0; k < j; k++) own[i] -= s.direction[k][j] * s.direction[k][i];
        }
        const double scale = own[j] > LEAST_PIVOT * fabs(S[mu + j][mu + j]) ? 1 / sqrt(own[j]) : 0;
        for (int i = j; i < POSE; i++) own[i] *= scale;
    }
    return s;
}

/* With L for the spread of the first pose and H for what S says of that pose, the spread N given
 * both: N N^T = L (I + L^T H L)^-1 L^T. It is Gram and Schmidt's process in that inner product. */
static Spread narrowed(int n, const double S[][n], Spread s) {
    for (int j = 0; j < POSE; j++) {
        double *own = s.direction[j], h_own[POSE];
        for (int i = 0; i < POSE; i++) h_own[i] = dot(S[i], own, 0, POSE);
        double pivot = 1 + dot(own, h_own, 0, POSE);
        for (int k = 0; k < j; k++) {
            const double overlap = dot(s.direction[k], h_own, 0, POSE);
            add_scaled(own, -overlap, s.direction[k], 0, POSE);
            pivot -= overlap * overlap;
        }
        const double scale = 1 / sqrt(greater(1, pivot));
        for (int i = 0; i < POSE; i++) own[i] *= scale;
    }
    return s;
}

/* row += weights^T rows, for three rows. */
static inline void add_three(int n, double *restrict row, const double weights[POSE],
                             const double rows[POSE][n]) {
    for (int c = 0; c < n; c++)
        row[c] += weights[0] * rows[0][c] + weights[1] * rows[1][c] + weights[2] * rows[2][c];
}

/* Adds noise of that `spread` to the first pose, and minimises over the noise. With S_p for the
 * rows of that pose, this takes (N^T S_p)^T (N^T S_p) from S. Returns N. */
static Spread eliminate_noise(int n, double S[][n], Spread spread) {
    const Spread narrow = narrowed(n, S, spread);
    double projected[POSE][n];
    clear(projected[0], POSE * n);
    for (int j = 0; j < POSE; j++) add_three(n, projected[j], narrow.direction[j], S);
    for (int r = 0; r < n; r++)
        add_three(n, S[r], (double[]){-projected[0][r], -projected[1][r], -projected[2][r]},
                  projected);
    return narrow;
}

/* Puts `map` v in place of the first pose: S becomes T^T S T, where T is the identity with `map`
 * for its first rows. */
static void substitute(int n, double S[][n], const double map[POSE][n]) {
    double top[POSE][n];
    for (int r = 0; r < n; r++) {
        const double left[POSE] = {S[r][0], S[r][1], S[r][2]};
        clear(S[r], POSE);
        add_three(n, S[r], left, map);
    }
    copy(top[0], S[0], POSE * n);
    clear(S[0], POSE * n);
    for (int r = 0; r < n; r++)
        add_three(n, S[r], (double[]){map[0][r], map[1][r], map[2][r]}, top);
}

/* Copies the lower triangle to the upper. */
static void mirror(int n, double S[][n]) {
    for (int r = 1; r < n; r++)
        for (int c = 0; c < r; c++) S[c][r] = S[r][c];
}

/* Of two stretches in a row. The later one's first pose is p + C x of the earlier one, plus noise
 * of covariance Q, and their costs add. */
static void join(int n, const Schur *earlier, const Schur *later, Schur *both) {
    const int one = one_in(n), mu = mu_in(n);
    const double (*first)[n] = ROWS(n, earlier);
    double (*S)[n] = ROWS(n, both), map[POSE][n];
    for (int i = 0; i < POSE; i++) {
        for (int c = 0; c < n; c++) map[i][c] = c < mu ? first[mu + i][c] : 0;
        map[i][one] -= later->origin[i];
    }
    copy(both->entries, later->entries, n * n);
    copy(both->origin, earlier->origin, POSE);
    both->between = eliminate_noise(n, S, spread_of_last_pose(n, first));
    substitute(n, S, map);
    for (int r = 0; r < mu; r++) add_scaled(S[r], 1, first[r], 0, mu);
    S[one][one] = 0; /* a constant of the cost, which could only grow */
}

/* The pose at a cut between two stretches, and the multiplier on it. */
typedef struct {
    double pose[POSE], mu[POSE];
} Cut;

/* The back-substitution of `join`, given the first pose and calibration in `state`, and the mu of
 * the last pose. From where the earlier stretch alone would end, the pose moves by -N N^T times the
 * later one's gradient. That gradient, where it ends up, is its multiplier. */
static Cut split(int n, const Schur *earlier, const Schur *later, const Schur *both,
                 const double *state, const double *mu) {
    const double (*S)[n] = ROWS(n, later), no_mu[POSE] = {0};
    double v[n], shift[POSE] = {0};
    Cut cut;
    schur_apply(n, earlier, state, no_mu, mu_in(n), v);
    copy(cut.pose, v + mu_in(n), POSE);
    for (int i = 0; i < POSE; i++) v[i] = cut.pose[i] - later->origin[i];
    copy(v + POSE, state + POSE, one_in(n) - POSE);
    v[one_in(n)] = 1;
    copy(v + mu_in(n), mu, POSE);
    for (int i = 0; i < POSE; i++) cut.mu[i] = dot(S[i], v, 0, n);
    for (int j = 0; j < POSE; j++) {
        const double *direction = both->between.direction[j];
        add_scaled(shift, -dot(direction, cut.mu, 0, POSE), direction, 0, POSE);
    }
    for (int i = 0; i < POSE; i++) cut.pose[i] += shift[i], cut.mu[i] += dot(S[i], shift, 0, POSE);
    return cut;
}

/* Swaps each calibration value for its multiplier (`sign` 1), or back (-1), by Goodnight's sweep.
 * A stretch that starts with the arrival cost then holds a mean and minus a covariance, as it does
 * for its last pose already. Returns 0 if that is singular. */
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

/* Where entry i of a belief is in a swept S: its pose is the last pose. */
static int place_of_entry(int n, int i) { return i < POSE ? mu_in(n) + i : i; }

/* The arrival cost, as a stretch whose first pose does not matter. */
static int schur_of_belief(int n, const Belief *b, Schur *s) {
    const int one = one_in(n);
    double (*S)[n] = ROWS(n, s);
    memset(s, 0, schur_size(one) * sizeof(double));
    for (int i = 0; i < one; i++) {
        const int r = place_of_entry(n, i);
        S[r][one] = S[one][r] = b->mean[i];
        for (int j = 0; j < one; j++) S[r][place_of_entry(n, j)] = -b->covariance[i * b->size + j];
    }
    const int is_regular = sweep(n, S, -1);
    mirror(n, S);
    return is_regular;
}

/* The inverse, for a stretch from the arrival cost to the newest pose, whose mu is zero. Writes the
 * mean and the covariance of that pose and the calibration. Returns 0 on failure. */
static int belief_of_schur(int n, const Schur *whole, double *mean, double *covariance) {
    const int one = one_in(n);
    double S[n][n];
    copy(S[0], whole->entries, n * n);
    mirror(n, S);
    const int is_regular = sweep(n, S, 1);
    for (int i = 0; i < one; i++) {
        mean[i] = S[place_of_entry(n, i)][one];
        for (int j = 0; j <= i; j++)
            covariance[i * one + j] = covariance[j * one + i] =
                -S[place_of_entry(n, i)][place_of_entry(n, j)];
    }
    return is_regular && all_finite(mean, one) && all_finite(covariance, one * one);
}
