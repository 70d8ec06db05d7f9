/* A submap's cost as a function of its shared values s alone: f(s) = min over the inner poses u.
 *
 * With the Gauss-Newton Hessian (U, C; C^T, S), U = L L^T and W = L^-1 C, the gradient of f is
 * g_s - W^T L^-1 g_u and its Hessian is the Schur complement S - W^T W. U is a narrow band. */
#include "factors.c"

/* Entry (i, j) of the band, for j <= i. */
static inline double *band_at(const Submap *p, int i, int j) { return p->band + BAND * i + i - j; }

static inline double *cross_row(const Submap *p, int i) { return p->cross + (size_t)i * p->shared; }

typedef struct {
    int count;
    int index[MOST_VALUES];
    double slope[MOST_VALUES];
} Columns;

/* Adds one residual. Off its diagonal, `corner` gets each product on either side, not on both. */
static inline void add_residual(const Submap *p, const int *index, const double *slope, int size,
                                double residual, double weight) {
    Columns inner, shared;
    inner.count = shared.count = 0;
    for (int k = 0; k < size; k++) {
        if (slope[k] == 0 || index[k] >= p->inner + p->shared) continue;
        Columns *own = index[k] < p->inner ? &inner : &shared;
        own->index[own->count] = index[k], own->slope[own->count++] = slope[k];
        p->gradient[index[k]] += weight * residual * slope[k];
    }
    int reach = 0;
    for (int a = 0; a < shared.count; a++) {
        reach = larger(reach, (shared.index[a] -= p->inner) + 1);
        double *row = p->corner + shared.index[a] * p->shared;
        const double scaled = weight * shared.slope[a];
        for (int b = 0; b <= a; b++) row[shared.index[b]] += scaled * shared.slope[b];
    }
    for (int a = 0; a < inner.count; a++) {
        const int i = inner.index[a];
        double *row = cross_row(p, i);
        const double scaled = weight * inner.slope[a];
        for (int b = 0; b <= a; b++)
            *band_at(p, larger(i, inner.index[b]), smaller(i, inner.index[b])) +=
                scaled * inner.slope[b];
        for (int b = 0; b < shared.count; b++) row[shared.index[b]] += scaled * shared.slope[b];
        p->reach[i] = larger(p->reach[i], reach);
    }
}

/* Returns their cost, by Cauchy's loss as in the estimator's window. */
static double add_factors(const Submap *p, const Factors *f) {
    const int size = arguments(f);
    double z[MOST_VALUES], out[MOST_OUTPUTS], cost = 0;
    int index[MOST_VALUES];
    load_calibration(f, p->values, z);
    for (int k = 0; k < size; k++)
        index[k] = k < Z_CALIBRATION ? p->inner + p->shared : f->calibration[k - Z_CALIBRATION];
    for (int k = 0; k < f->count; k++) {
        const double *row = row_of(f, k);
        for (int i = 0; i < 3; i++) {
            index[Z_POSE + i] = p->pose_index[f->state[k]] + i;
            index[Z_PREVIOUS + i] = p->pose_index[larger(f->state[k] - 1, 0)] + i;
        }
        for (int i = 0; f->sees_landmarks && i < POINT_WIDTH; i++)
            index[Z_LANDMARK + i] = p->landmark_index[POINT_WIDTH * f->landmark[k] + i];
        for (int i = 0; i < (f->sees_landmarks ? Z_CALIBRATION : Z_LANDMARK); i++)
            z[i] = p->values[index[i]];
        f->linearise(size, z, row, 1, out);
        for (int c = 0; c < f->channels; c++) {
            if (!is_measured(f, row, out, c)) continue;
            const double *noise = noise_in(f, row, c), e = noise[PRECISION] * out[c];
            const double excess = noise[SHARPNESS] * e * e;
            cost += noise[WEIGHT] * log1p(excess) / (2 * noise[SHARPNESS]);
            add_residual(p, index, slope_in(f, out, c), size, out[c],
                         noise[WEIGHT] * noise[PRECISION] * noise[PRECISION] / (1 + excess));
        }
    }
    return cost;
}

static void add_priors(const Submap *p) {
    const double *s = p->values + p->inner, *prior = p->priors;
    double *gradient = p->gradient + p->inner, before = 0;
    for (int i = 0; i < p->shared; i++, prior += PRIOR_WIDTH) {
        const double error = s[i] - prior[0];
        gradient[i] += prior[1] * error + prior[2] * before;
        p->corner[i * p->shared + i] += prior[1];
        if (i) gradient[i - 1] += prior[2] * error, p->corner[i * p->shared + i - 1] += prior[2];
        before = error;
    }
}

static void linearise_submap(Submap *p) {
    clear(p->band, BAND * p->inner);
    clear(p->corner, p->shared * p->shared);
    clear(p->gradient, p->inner + p->shared);
    for (int i = 0; i < p->inner; i++) clear(cross_row(p, i), p->reach[i]);
    p->cost = 0;
    for (int k = 0; k < p->kinds; k++) p->cost += add_factors(p, p->factors[k]);
    add_priors(p);
}

/* Leaves L, with its diagonal inverted, and L^-1 g_u in place of g_u. */
static void factor_band(const Submap *p) {
    for (int i = 0; i < p->inner; i++) {
        const int first = larger(i - BAND + 1, 0);
        const double least = 1e-14 * *band_at(p, i, i) + 1e-12;
        for (int j = first; j <= i; j++) {
            double sum = *band_at(p, i, j);
            for (int k = first; k < j; k++) sum -= *band_at(p, i, k) * *band_at(p, j, k);
            *band_at(p, i, j) = j < i ? sum * *band_at(p, j, j) : 1 / sqrt(fmax(sum, least));
        }
        for (int j = first; j < i; j++) p->gradient[i] -= *band_at(p, i, j) * p->gradient[j];
        p->gradient[i] *= *band_at(p, i, i);
    }
}

static void eliminate_cross(const Submap *p) {
    for (int i = 0; i < p->inner; i++) {
        double *restrict row = cross_row(p, i);
        if (i) p->reach[i] = larger(p->reach[i], p->reach[i - 1]);
        for (int j = larger(i - i % 3 - 3, 0); j < i; j++)
            add_scaled(row, -*band_at(p, i, j), cross_row(p, j), 0, p->reach[j]);
        for (int k = 0; k < p->reach[i]; k++) row[k] *= *band_at(p, i, i);
    }
}

/* The inner step -L^-T (L^-1 g_u + W change), where `change` may be NULL. Returns its length. */
static double find_step(const Submap *p, const double *change) {
    double longest = 0;
    for (int i = p->inner - 1; i >= 0; i--) {
        double sum = -p->gradient[i] - (change ? dot(cross_row(p, i), change, 0, p->reach[i]) : 0);
        for (int j = i + 1; j < smaller(i + BAND, p->inner); j++)
            sum -= *band_at(p, j, i) * p->step[j];
        p->step[i] = sum * *band_at(p, i, i);
        longest = fmax(longest, fabs(p->step[i]));
    }
    return longest;
}

/* Damped Gauss-Newton on the inner poses, until a step is shorter than `goal`. */
static void settle(Submap *p, double goal) {
    double last_cost = INFINITY;
    for (int k = 1;; k++) {
        linearise_submap(p);
        if (!(p->cost <= last_cost * (1 + 1e-9)) && k < p->most_steps) {
            for (int i = 0; i < p->inner; i++) p->values[i] -= (p->step[i] /= 2);
            continue;
        }
        factor_band(p);
        if (k >= p->most_steps || find_step(p, NULL) <= goal) break;
        add_scaled(p->values, 1, p->step, 0, p->inner);
        last_cost = p->cost;
    }
    eliminate_cross(p);
    p->is_factored = 1;
}

/* Moves to new shared values, with the inner poses following to first order, and then settles
 * those. They need be no more exact than the shared values have just proved to be. */
void submap_minimise(Submap *p, const double *shared) {
    double change[p->shared], moved = 0;
    for (int i = 0; i < p->shared; i++) {
        change[i] = shared[i] - p->values[p->inner + i];
        moved = fmax(moved, fabs(change[i]));
    }
    if (!p->is_factored) settle(p, 10 * p->tolerance);
    if (fmax(moved, find_step(p, change)) == 0) return;
    add_scaled(p->values, 1, p->step, 0, p->inner);
    copy(p->values + p->inner, shared, p->shared);
    settle(p, fmax(p->tolerance, moved));
}

/* The cost, as aladin.h's `Evaluate`. */
void submap_gradient(void *submap, const double *z, double *out) {
    Submap *p = submap;
    submap_minimise(p, z);
    copy(out, p->gradient + p->inner, p->shared);
    for (int i = 0; i < p->inner; i++)
        add_scaled(out, -p->gradient[i], cross_row(p, i), 0, p->reach[i]);
}

void submap_matrices(void *submap, const double *z, double *out) {
    const Submap *p = submap;
    const int size = p->shared;
    submap_gradient(submap, z, out);
    double *entry = out += size;
    for (int i = 0; i < size; i++)
        for (int j = 0; j <= i; j++)
            *entry++ = p->corner[i * size + j] + (j < i) * p->corner[j * size + i];
    for (int k = 0; k < p->inner; k += 3) { /* a pose at a time */
        const double *restrict a = cross_row(p, k), *restrict b = a + size, *restrict c = b + size;
        for (int i = 0; i < p->reach[k + 2]; i++) {
            double *restrict own = out + triangle(i);
            for (int j = 0; j <= i; j++) own[j] -= a[i] * a[j] + b[i] * b[j] + c[i] * c[j];
        }
    }
}
