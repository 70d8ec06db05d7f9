/* Bounds, by a primal-dual logarithmic barrier: the cost gains -tau log(d) for the distance d to
 * each bound, and its multiplier follows nu d = tau. Equation numbers marked WB are those of
 * Waechter and Biegler, Mathematical Programming 106 (2006). */
#include <float.h>

#include "aladin.h"

static const double ROUND_OFF = 8 * DBL_EPSILON;

/* The least distance to bound k that floating point can resolve. */
static double resolution(const Shape *s, int k) { return ROUND_OFF * fabs(s->bound_value[k]); }

static double distance(const Shape *s, const double *z, int k) {
    const double d = s->bound_sign[k] * (z[s->bound_index[k]] - s->bound_value[k]);
    return greater(d, 0.1 * resolution(s, k) + 1e-100);
}

/* What nu d should become. */
static double centre(const Shape *s, const double *nu, double tau, int k) {
    return greater(tau, nu[k] * resolution(s, k));
}

/* The barrier relaxes each equality, the coupling's too, to g = tau ELASTICITY mu, and charges
 * tau ELASTICITY mu^2 / 2 for it. So its problem has an interior and bounded multipliers even where
 * the user's has neither, as with complementarity constraints. */
static const double ELASTICITY = 1e-3;

/* The barrier without its weight. The linear term keeps d finite where the cost is flat. */
static const double BARRIER_SLOPE = 1e-5;

static double barrier_value(const Shape *s, const double *z) {
    double sum = 0;
    for (int k = 0; k < s->bounds; k++)
        sum += BARRIER_SLOPE * distance(s, z, k) - log(distance(s, z, k));
    for (int i = 0; i < s->size; i++) sum += (1 - s->is_variable[i]) * ELASTICITY * z[i] * z[i] / 2;
    return sum;
}

/* Adds the barrier's curvature to `diagonal`: nu / d (WB 11), and that of the relaxation. */
static void add_barrier_curvature(const Shape *s, const double *z, const double *nu, double tau,
                                  double *diagonal) {
    for (int i = 0; i < s->size; i++) diagonal[i] -= (1 - s->is_variable[i]) * tau * ELASTICITY;
    for (int k = 0; k < s->bounds; k++) diagonal[s->bound_index[k]] += nu[k] / distance(s, z, k);
}

static void subtract_barrier_gradient(const Shape *s, const double *z, const double *nu, double tau,
                                      double *t) {
    if (!tau) return;
    for (int i = 0; i < s->size; i++) t[i] += (1 - s->is_variable[i]) * tau * ELASTICITY * z[i];
    for (int k = 0; k < s->bounds; k++)
        t[s->bound_index[k]] +=
            s->bound_sign[k] * (centre(s, nu, tau, k) / distance(s, z, k) - tau * BARRIER_SLOPE);
}

/* The share of its way to 0 that a distance or a multiplier may go in one step (WB 8). */
static double fraction_to_boundary(double tau) { return 1 - fmin(0.01, fmax(tau, 1e-8)); }

/* The longest step, up to 1, that goes no further (WB 15a). */
static double step_to_boundary(const Shape *s, const double *z, const double *step, double tau) {
    const double fraction = fraction_to_boundary(tau);
    double alpha = 1;
    for (int k = 0; k < s->bounds; k++) {
        const double approach = -s->bound_sign[k] * step[s->bound_index[k]];
        const double room = fraction * distance(s, z, k);
        if (alpha * approach > room) alpha = room / approach;
    }
    return alpha;
}

/* Newton's step of nu that goes with `step` (WB 12). Each nu is kept positive by itself. */
static void step_bound_multipliers(const Shape *s, const double *z, const double *step, double tau,
                                   const double *nu, double *next) {
    const double least_share = 1 - fraction_to_boundary(tau);
    for (int k = 0; k < s->bounds; k++) {
        const double moved = s->bound_sign[k] * step[s->bound_index[k]];
        next[k] = greater((centre(s, nu, tau, k) - nu[k] * moved) / distance(s, z, k),
                          least_share * nu[k]);
    }
}
