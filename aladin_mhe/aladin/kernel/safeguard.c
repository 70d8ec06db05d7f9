/* What makes the local method work from far away. Near the optimum it does nothing.
 *
 * Local solutions are judged by the exact penalty function sum f_i + kappa |sum A_i x_i - b|_1, for
 * which the coordinator's step is a direction of descent. If it has risen, or a local solve has
 * failed, the step is shortened, and rho is raised so that the next local solutions stay on it.
 * If progress is merely slow, the matrices have gone stale, and fresh ones are asked for. */
#include "aladin.h"

enum { MERITS = 3, PATIENCE = 5 };

static const double SLOW = 0.7, SHRINK = 0.3, SHORTEST_SHARE = 1e-6;

typedef struct {
    int round;        /* since the matrices were last sent afresh */
    int accepted;     /* rounds, in all */
    int stale;        /* the step on trial came from matrices of an earlier round */
    double share;     /* of the full step, that is on trial */
    double stiffness; /* multiplies rho */
    double last_residual;
    double kappa;
    double cost[MERITS], violation[MERITS];
    double residual[PATIENCE];
} Safeguard;

static double safeguard_rho(const Safeguard *guard, const Solver *solver) {
    return solver->rho * guard->stiffness / (guard->share * guard->share);
}

/* Whether the local solutions are no worse than those of one of the last few rounds. */
static int safeguard_accepts(Safeguard *guard, const Solver *solver) {
    /* A single local step is for warm starts, and its replies carry no cost. */
    if (solver->as_printed || solver->local_steps == 1) return 1;
    double cost = 0, violation = 0;
    for (int i = 0; i < solver->parts; i++) cost += solver->blocks[i].reply[REPLY_COST];
    for (int i = 0; i < solver->couplings; i++) violation += fabs(solver->mismatch[i]);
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
static int safeguard_distrusts(const Safeguard *guard, const Solver *solver, int extra) {
    return solver->local_steps == 1 && extra != EXTRA_MATRICES &&
           solver->residual > fmax(SLOW * guard->last_residual, solver->tolerance);
}

/* Keeps `share` of the last step, and starts again from fresh matrices. */
static void shorten(Safeguard *guard, Solver *solver, double share) {
    for (const Block *block = solver->blocks; block < solver->blocks + solver->parts; block++)
        for (int i = 0; i < block->shape->size; i++)
            block->solution[i] += (1 - share) * (block->previous[i] - block->solution[i]);
    for (int i = 0; i < solver->couplings; i++)
        solver->multipliers[i] +=
            (1 - share) * (solver->previous_multipliers[i] - solver->multipliers[i]);
    guard->round = 1;
    solver->restarts++;
}

/* After a failed or refused round. Returns whether another try is worth making. */
static int safeguard_retreat(Safeguard *guard, Solver *solver, int status) {
    if (solver->as_printed || guard->share < SHORTEST_SHARE) return 0;
    if (status == NO_PROGRESS && solver->local_steps == 1) { /* the refused step was never taken */
        shorten(guard, solver, 1);
        return 1;
    }
    guard->share *= SHRINK;
    shorten(guard, solver, guard->stale ? 0 : SHRINK);
    /* A step from stale matrices need not descend: go back, and let that point set the standard. */
    if (guard->stale) guard->accepted = guard->stale = 0;
    return 1;
}

/* After a good round that has not converged. */
static void safeguard_proceed(Safeguard *guard, Solver *solver, int extra) {
    guard->kappa = 0;
    for (int i = 0; i < solver->couplings; i++)
        guard->kappa = fmax(guard->kappa, 2 * fabs(solver->multipliers[i]));
    guard->stale = extra != EXTRA_MATRICES;
    guard->share = fmin(guard->share / SHRINK, 1);
    if (solver->local_steps == 1 && solver->residual > SLOW * guard->last_residual) {
        /* Convergence needs rho to outweigh the error of H, which a robust loss can make large. */
        guard->stiffness = fmin(10 * guard->stiffness, 1e4);
        if (solver->residual > guard->last_residual) guard->share = SHRINK;
    }
    guard->last_residual = solver->residual;
    double *earlier = guard->residual + guard->round % PATIENCE;
    const int slow = guard->round > PATIENCE && solver->residual > fmax(0.1 * *earlier, 1e-12);
    *earlier = solver->residual;
    guard->round++;
    if (guard->share < 0.99 || (slow && guard->stale && !solver->as_printed))
        shorten(guard, solver, guard->share);
}
