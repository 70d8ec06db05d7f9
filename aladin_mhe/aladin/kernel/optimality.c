/* How far the local solutions are from meeting the KKT conditions. */
#include "aladin.h"

typedef struct {
    double error;         /* the largest of the engine's four measures */
    double violation;     /* the 1-norm of g and of the coupling's residual, as relaxed */
    double squares;       /* the sum of their squares, not relaxed */
    double cost, barrier; /* the latter without tau */
    int bounds;
    double barrier_weight;     /* the largest factor by which tau enters `error` */
    double largest_multiplier; /* of mu and lambda */
    double unweighted;         /* the largest error of stationarity or feasibility, as scaled */
    double least_product, greatest_product; /* of nu d */
    double dual_scale; /* WB 5: large multipliers excuse large errors of the barrier problem */
    double size;       /* the largest variable */
} Point;

/* Beyond this a multiplier is taken to be diverging, and excuses no more round-off. */
static const double LARGEST_MULTIPLIER = 1e6;

static inline double magnitude(const Shape *s, const double *z, int i) {
    return s->is_variable[i] || fabs(z[i]) < LARGEST_MULTIPLIER ? fabs(z[i]) : LARGEST_MULTIPLIER;
}

/* The size of the summands of each entry of F + A^T lambda, |K| |z| + |A^T| |lambda|. A sum of
 * squares adds |J^T| |r|, which is at most sqrt(2 f H_ii). */
static void summand_sizes(const Engine *engine, const Part *part, const double *entries,
                          double *out) {
    const Shape *s = part->shape;
    const double *z = part->reply + REPLY_HEADER, cost = fabs(part->reply[REPLY_COST]);
    clear(out, s->size);
    for (int e = 0; e < s->entries; e++) {
        const int i = s->entry_row[e], j = s->entry_column[e];
        const double entry = fabs(entries[e]);
        out[i] += entry * magnitude(s, z, j);
        out[j] += i == j ? sqrt(2 * cost * entry) : entry * magnitude(s, z, i);
    }
    for (int k = 0; k < s->a_entries; k++)
        out[s->a_column[k]] +=
            fabs(s->a_value[k]) *
            fmin(fabs(engine->multipliers[part->coupling[s->a_row[k]]]), LARGEST_MULTIPLIER);
}

/* A violation times its multiplier is an error of the cost, so it counts as complementarity too,
 * with 100 times the tolerance. */
static const double COST_ERROR_WEIGHT = 0.01;

/* Returns the weighted violation. The barrier problem's own is that of the relaxed equality. */
static double measure_equality(Engine *engine, Point *point, double residual, double round_off,
                               double weight, double multiplier) {
    const double excess = fabs(residual) - round_off, price = COST_ERROR_WEIGHT * fabs(multiplier);
    const double allowed = ELASTICITY * multiplier; /* times tau */
    const double relaxed = fabs(residual - engine->barrier * allowed);
    engine->complementarity = greater(engine->complementarity, price * excess);
    point->barrier_weight = greater(point->barrier_weight, greater(weight, price) * fabs(allowed));
    point->unweighted = greater(point->unweighted, relaxed - round_off);
    point->violation += relaxed;
    point->squares += residual * residual;
    point->dual_scale += fabs(multiplier);
    point->largest_multiplier = greater(point->largest_multiplier, fabs(multiplier));
    return weight * excess;
}

/* Each residual counts by what exceeds the round-off of its summands, times its weight. Only
 * matrices from this very point (`fresh`) can tell that round-off. */
static void measure_part(Engine *restrict engine, const Part *part, int fresh,
                         Point *restrict point, double *restrict dual) {
    const Shape *s = part->shape;
    const int n = s->size;
    const double *z = part->reply + REPLY_HEADER, *nu = z + 2 * n;
    double *residual = part->work + n + s->coupled, *sizes = residual + n;
    negative_gradient(engine, part, residual);
    if (fresh) summand_sizes(engine, part, nu + s->bounds, sizes);
    else clear(sizes, n);
    for (int k = 0; k < s->bounds; k++) {
        const int i = s->bound_index[k];
        const double d = distance(s, z, k), excess = nu[k] * (d - 2 * resolution(s, k));
        residual[i] += s->bound_sign[k] * nu[k];
        engine->complementarity =
            greater(engine->complementarity, part->residual_weight[i] * excess);
        point->least_product = -greater(-point->least_product, -nu[k] * d);
        point->greatest_product = greater(point->greatest_product, excess);
        point->barrier_weight = greater(point->barrier_weight, part->residual_weight[i]);
        point->dual_scale += nu[k];
    }
    for (int i = 0; i < n; i++) {
        const double round_off = ROUND_OFF * sizes[i], weight = part->residual_weight[i];
        if (s->is_variable[i]) {
            const double excess = fabs(residual[i]) - round_off;
            engine->stationarity = greater(engine->stationarity, weight * excess);
            *dual = greater(*dual, excess);
            point->size = greater(point->size, fabs(z[i]));
        } else {
            engine->constraint_violation =
                greater(engine->constraint_violation,
                        measure_equality(engine, point, -residual[i], round_off, weight, z[i]));
        }
    }
    point->cost = engine->cost += part->reply[REPLY_COST];
    point->bounds += s->bounds;
    point->barrier += barrier_value(s, z);
}

/* After measure_coupling. */
static Point measure_point(Engine *engine, int fresh) {
    Point point = {.least_product = INFINITY, .barrier_weight = 1};
    double dual = 0, *sizes = engine->schur_work + engine->schur->size;
    int multipliers = 1 + engine->couplings;
    engine->constraint_violation = engine->coupling_violation = engine->stationarity = 0;
    engine->complementarity = engine->cost = 0;
    clear(sizes, engine->schur->size);
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        measure_part(engine, part, fresh, &point, &dual);
        multipliers += s->size - s->variables + s->bounds;
        for (int k = 0; k < s->a_entries; k++)
            sizes[part->coupling[s->a_row[k]]] +=
                fabs(s->a_value[k] * part->reply[REPLY_HEADER + s->a_column[k]]);
    }
    for (int i = 0; i < engine->couplings; i++) {
        const double violation =
            measure_equality(engine, &point, -engine->coupling_residual[i], ROUND_OFF * sizes[i],
                             engine->coupling_weight[i], engine->multipliers[i]);
        engine->coupling_violation = greater(engine->coupling_violation, violation);
        point.barrier += ELASTICITY * engine->multipliers[i] * engine->multipliers[i] / 2;
    }
    point.dual_scale = greater(1, point.dual_scale / (100.0 * multipliers));
    point.unweighted = greater(point.unweighted, dual / point.dual_scale);
    point.error = greater(greater(engine->constraint_violation, engine->coupling_violation),
                          greater(engine->stationarity, engine->complementarity));
    return point;
}

/* The error of the barrier problem with weight tau (WB 5). */
static double barrier_error(const Point *point, double tau) {
    const double off_centre = greater(point->greatest_product - tau, tau - point->least_product);
    return greater(point->unweighted, off_centre / point->dual_scale);
}

/* Measures the KKT conditions at y, outside of any round. */
void aladin_assess(Engine *engine) {
    const Plan plan = {.steps = 0};
    int finite = 1;
    FOR_EACH_PART (part, engine) {
        part->extra = EXTRA_MATRICES;
        write_header(engine, &plan, part);
        write_request(engine, part);
        local_solve(part->shape, NULL, part->request, part->reply, part->scratch);
        finite &= part->reply[REPLY_STATUS] == OK;
    }
    const double logged = engine->log[LOG_COUPLING];
    measure_coupling(engine);
    engine->log[LOG_COUPLING] = logged;
    engine->converged =
        measure_point(engine, 1).error < fmax(engine->tolerance, engine->acceptable) && finite;
    if (!finite)
        engine->constraint_violation = engine->coupling_violation = engine->stationarity =
            engine->cost = INFINITY;
}
