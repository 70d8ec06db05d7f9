/* What makes the local method work from far away. Near the optimum it does nothing.
 *
 * Local solutions are judged by the exact penalty function sum f_i + kappa |sum A_i x_i - b|_1, for
 * which the coordinator's step is a direction of descent. If it has risen, or a local solve has
 * failed, the step is shortened, and rho is raised so that the next local solutions stay on it.
 * If progress is merely slow, the matrices have gone stale, and fresh ones are asked for. */
#include "aladin.h"

enum { MERITS = 3, PATIENCE = 5 };

static const double SLOW = 0.7, SHRINK = 0.3, SHORTEST_STEP = 1e-6;

typedef struct {
    int round;         /* since the matrices were last sent afresh */
    int accepted;      /* rounds, in all */
    int stale;         /* the step on trial came from matrices of an earlier round */
    double alpha;      /* the step length on trial */
    double rho_factor; /* multiplies rho */
    double last_step_norm;
    double kappa;
    double cost[MERITS], violation[MERITS];
    double step_norm[PATIENCE];
} Safeguard;

static double safeguard_rho(const Safeguard *guard, const Engine *engine) {
    return engine->rho * guard->rho_factor / (guard->alpha * guard->alpha);
}

/* Whether the local solutions are no worse than those of one of the last few rounds. */
static int safeguard_accepts(Safeguard *guard, const Engine *engine) {
    /* A single local step is for warm starts, and its replies carry no cost. */
    if (engine->as_printed || engine->local_steps == 1) return 1;
    double cost = 0, violation = 0;
    for (int i = 0; i < engine->part_count; i++) cost += engine->parts[i]->reply[REPLY_COST];
    for (int i = 0; i < engine->couplings; i++) violation += fabs(engine->coupling_residual[i]);
    const double kappa = guard->kappa, round_off = 1e-10 * (fabs(cost) + kappa);
    int better = !guard->accepted;
    for (int k = 0; k < smaller(guard->accepted, MERITS); k++)
        better |= cost - guard->cost[k] + kappa * (violation - guard->violation[k]) <= round_off;
    if (!better) return 0;
    guard->cost[guard->accepted % MERITS] = cost;
    guard->violation[guard->accepted++ % MERITS] = violation;
    return 1;
}

/* Without a cost to judge by, a step from stale matrices must at least be shorter than the last. */
static int safeguard_rejects_step(const Safeguard *guard, const Engine *engine, int extra) {
    return engine->local_steps == 1 && extra != EXTRA_MATRICES &&
           engine->step_norm > fmax(SLOW * guard->last_step_norm, engine->tolerance);
}

/* Keeps `alpha` of the last step, and starts again from fresh matrices. */
static void shorten(Safeguard *guard, Engine *engine, double alpha) {
    FOR_EACH_PART (part, engine)
        for (int i = 0; i < part->shape->size; i++)
            part->solution[i] += (1 - alpha) * (part->previous[i] - part->solution[i]);
    for (int i = 0; i < engine->couplings; i++)
        engine->multipliers[i] +=
            (1 - alpha) * (engine->previous_multipliers[i] - engine->multipliers[i]);
    guard->round = 1;
    engine->restarts++;
}

/* After a failed or refused round. Returns whether another try is worth making. */
static int safeguard_retreat(Safeguard *guard, Engine *engine, int status) {
    if (engine->as_printed || guard->alpha < SHORTEST_STEP) return 0;
    if (status == NO_PROGRESS && engine->local_steps == 1) { /* the refused step was never taken */
        shorten(guard, engine, 1);
        return 1;
    }
    guard->alpha *= SHRINK;
    shorten(guard, engine, guard->stale ? 0 : SHRINK);
    /* A step from stale matrices need not descend: go back, and let that point set the standard. */
    if (guard->stale) guard->accepted = guard->stale = 0;
    return 1;
}

/* After a good round that has not converged. */
static void safeguard_proceed(Safeguard *guard, Engine *engine, int extra) {
    guard->kappa = 0;
    for (int i = 0; i < engine->couplings; i++)
        guard->kappa = fmax(guard->kappa, 2 * fabs(engine->multipliers[i]));
    guard->stale = extra != EXTRA_MATRICES;
    guard->alpha = fmin(guard->alpha / SHRINK, 1);
    if (engine->local_steps == 1 && engine->step_norm > SLOW * guard->last_step_norm) {
        /* Convergence needs rho to outweigh the error of H, which a robust loss can make large. */
        guard->rho_factor = fmin(10 * guard->rho_factor, 1e4);
        if (engine->step_norm > guard->last_step_norm) guard->alpha = SHRINK;
    }
    guard->last_step_norm = engine->step_norm;
    double *earlier = guard->step_norm + guard->round % PATIENCE;
    const int slow = guard->round > PATIENCE && engine->step_norm > fmax(0.1 * *earlier, 1e-12);
    *earlier = engine->step_norm;
    guard->round++;
    if (guard->alpha < 0.99 || (slow && guard->stale && !engine->as_printed))
        shorten(guard, engine, guard->alpha);
}
