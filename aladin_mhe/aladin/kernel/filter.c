/* The filter of Waechter and Biegler: a trial point must lower the cost or the violation. */
#include "aladin.h"

enum { FILTER_SIZE = 64 };

typedef struct {
    double violation, cost; /* the cost includes the barrier */
} Merit;

typedef struct {
    Merit entries[FILTER_SIZE]; /* the newest; no trial may be worse than one of them in both */
    int count;
    double small_violation, largest_violation;
} Filter;

static void filter_start(Filter *filter, double violation) {
    filter->count = 0;
    filter->small_violation = 1e-4 * fmax(1, violation);
    filter->largest_violation = 1e4 * fmax(1, violation);
}

/* Judges the point at `alpha` of a step from `base`, along which the cost has `slope`. */
static int filter_accepts(Filter *filter, Merit base, Merit trial, double alpha, double slope) {
    trial.cost -= ROUND_OFF * fabs(base.cost);
    if (!(trial.violation <= filter->largest_violation)) return 0;
    for (int k = 0; k < smaller(filter->count, FILTER_SIZE); k++)
        if (trial.violation >= filter->entries[k].violation &&
            trial.cost >= filter->entries[k].cost)
            return 0;
    const int descends =
        slope < 0 && alpha * pow(-slope, 2.3) > pow(base.violation, 1.1); /* WB 19 */
    const int armijo = trial.cost <= base.cost + 1e-8 * alpha * slope;    /* WB 20 */
    if (descends && base.violation <= filter->small_violation) return armijo;
    const Merit margin = {(1 - 1e-5) * base.violation,
                          base.cost - 1e-8 * base.violation}; /* WB 18 */
    if (trial.violation >= margin.violation && trial.cost > margin.cost) return 0;
    if (!(descends && armijo)) filter->entries[filter->count++ % FILTER_SIZE] = margin;
    return 1;
}
