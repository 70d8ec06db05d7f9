/* The coordinator's round for a start that may be far away.
 *
 * The local solutions are a trial point. If it is refused, the method falls back one stage at a
 * time: to fresh matrices, to y itself without local solves, to shorter steps, and last to
 * restoration. At the end of that way it is an interior-point method with a filter line search:
 * that of Waechter and Biegler (2006), whose equations are cited as WB. */
#include "aladin.h"

/* Sizes are those of the scaled problem. Only the barrier's follow WB; the rest are fitted. */
enum { PATIENCE = 5, MOST_RECOVERIES = 6, ACCEPTABLE_ROUNDS = 10, MOST_DOUBLINGS = 4 };
enum { HALVINGS = 3, MOST_BACKTRACKS = 12 }; /* later backtracks quarter the step */

static const double FEASIBLE = 1e-8, NEARLY_FEASIBLE = 1e-6;                      /* violations */
static const double EXACTLY_OPTIMAL = 1e-13, NEARLY_OPTIMAL = 1e-9, CLOSE = 1e-4; /* errors */
static const double BETTER = 0.9, MUCH_BETTER = 0.1; /* shares of an earlier error or violation */
static const double RHO_GROWTH = 10, LARGEST_RHO = 1e6;
static const double REFINED = 1e-6; /* of the error, that may remain in the QP's solution */
static const double COST_CHANGE_WEIGHT = 10; /* of the cost's relative change, beside the error */
static const double STUCK_STEP = 1e-8, STUCK_MULTIPLIERS = 1e6, UNBOUNDED_SIZE = 1e20;

/* The shift of H that damps the steps after a failure: how it starts, grows, fades and ends. */
static const double FIRST_DAMPING = 1e-4, DAMPING_GROWTH = 100, DAMPING_FADE = 10;
static const double LEAST_DAMPING = 1e-8;

/* A step reaches this many times the size of the iterate. One that is refused, and is OVERSHOOT
 * times longer still, suggests a singular H, which backtracking cannot mend. */
static const double REACH = 10, OVERSHOOT = 100;

/* Of WB 7: kappa_epsilon, kappa_mu, theta_mu, and the last tau as a share of the tolerance. */
static const double BARRIER_SOLVED = 10, BARRIER_SHARE = 0.2, BARRIER_POWER = 1.5, LAST_SHARE = 0.1;
static const double LEAST_BARRIER = 1e-14, MOST_BARRIER = 0.1;
static const double CUT_SHORT = 0.1, BARRIER_GROWTH = 100; /* of a warm start's step, and its tau */

/* Rounds for which something that has failed is left alone: twice as many after each failure. */
typedef struct {
    int rounds, failures;
} Pause;

static void pause_after_failure(Pause *pause) {
    pause->rounds = 1 << smaller(pause->failures++, MOST_DOUBLINGS);
}

/* Counts one round. */
static int is_paused(Pause *pause) { return pause->rounds > 0 && pause->rounds--; }

typedef struct Search {
    int has_base;                   /* if not, the next point is taken as it is */
    Point base;                     /* the last accepted point */
    double alpha, slope, step_norm; /* of the step from there that is on trial */
    int stale;                      /* its matrices were those of an earlier round */
    int backtracks;
    double least_error; /* of the present barrier problem, so far */
    double least_shift;
    double errors[PATIENCE]; /* of the last rounds */
    int is_worse;            /* a step from old matrices has doubled the error */
    Filter filter;
    Regularisation regularisation;
    Restoration restoration;
    Pause old_matrices, local_solves;
    int has_lowered_barrier, recoveries, acceptable_rounds;
} Search;

/* The next round evaluates the last accepted point again, and takes it as it is. */
static int start_again(Engine *engine, Search *search, Plan *plan) {
    return_to_local_solutions(engine);
    search->has_base = plan->steps = 0;
    restart(engine);
    return OK;
}

/* Old matrices have failed, or Gauss-Newton's have. */
static void ask_for_better_matrices(const Engine *engine, Search *search, Plan *plan) {
    plan->exact = engine->exact_hessian;
    pause_after_failure(&search->old_matrices);
}

/* No step from the base is acceptable: restore feasibility, or if it holds, damp the steps. */
static int recover(Engine *engine, Search *search, Plan *plan) {
    const double violation = search->base.violation;
    if (search->restoration.goal || ++search->recoveries > MOST_RECOVERIES) {
        return_to_local_solutions(engine);
        return search->restoration.goal && violation > NEARLY_FEASIBLE ? INFEASIBLE : NO_PROGRESS;
    }
    if (violation > FEASIBLE)
        search->restoration =
            (Restoration){.goal = MUCH_BETTER * violation, .shift = FIRST_DAMPING};
    else search->least_shift = fmax(DAMPING_GROWTH * search->least_shift, FIRST_DAMPING);
    search->filter.count = 0;
    start_again(engine, search, plan);
    if (search->restoration.goal) reset_multipliers(engine);
    return OK;
}

static int refuse_trial(Engine *engine, Search *search, Plan *plan) {
    if (search->stale || (!plan->steps && plan->exact < engine->exact_hessian)) {
        ask_for_better_matrices(engine, search, plan);
        return start_again(engine, search, plan);
    }
    restart(engine);
    if (plan->steps) { /* the local solutions went too far from y */
        if (engine->adapt_rho) engine->rho = plan->rho = fmin(RHO_GROWTH * plan->rho, LARGEST_RHO);
        pause_after_failure(&search->local_solves);
        plan->steps = 0;
        return OK;
    }
    if (++search->backtracks > MOST_BACKTRACKS) return recover(engine, search, plan);
    const double reach = REACH * (1 + search->base.size) / search->step_norm;
    const int unshifted = !search->regularisation.shift && !search->restoration.goal;
    if (unshifted && search->alpha > OVERSHOOT * reach) {
        search->least_shift = 1;
        return start_again(engine, search, plan);
    }
    search->alpha = fmin(search->alpha * (search->backtracks <= HALVINGS ? 0.5 : 0.25), reach);
    move(engine, search->alpha);
    if (search->restoration.goal) reset_multipliers(engine);
    return OK;
}

static int is_acceptable(const Engine *engine, Search *search, const Plan *plan,
                         const Point *trial) {
    const Point *base = &search->base;
    if (search->restoration.goal) return restoration_accepts(&search->restoration, base, trial);
    const double tau = engine->barrier, error = barrier_error(trial, tau);
    /* Near the optimum cost and violation change by round-off, and only this shows progress. */
    if (trial->error < NEARLY_OPTIMAL || error < BETTER * search->least_error) return 1;
    const Merit from = {base->violation, base->cost + tau * base->barrier};
    const Merit to = {trial->violation, trial->cost + tau * trial->barrier};
    /* The filter would let a poor local solve, or a step from old matrices, trade away much for
     * little. These must also lower the error or the exact penalty function. */
    const double penalty =
        to.cost - from.cost + 2 * trial->largest_multiplier * (to.violation - from.violation);
    if ((search->stale || plan->steps) && error >= barrier_error(base, tau) && penalty > 0)
        return 0;
    return filter_accepts(&search->filter, from, to, search->alpha, search->slope);
}

static void set_barrier(Engine *engine, Search *search, double tau) {
    engine->barrier = tau;
    search->base = measure_point(engine, !search->stale); /* tau relaxes the equalities */
    search->filter.count = 0;
    search->least_error = INFINITY;
}

/* Lowers tau whenever its barrier problem is nearly solved (WB 7). A warm start begins with a
 * small one, which is raised if the bounds cut its steps short. */
static void update_barrier(Engine *engine, Search *search) {
    const Point *base = &search->base;
    const double least = fmax(LAST_SHARE * engine->tolerance, LEAST_BARRIER) / base->barrier_weight;
    if (engine->start == WARM && !search->has_lowered_barrier && engine->rounds > 1 &&
        search->alpha < CUT_SHORT && base->bounds && engine->barrier < MOST_BARRIER)
        set_barrier(engine, search, fmin(BARRIER_GROWTH * engine->barrier, MOST_BARRIER));
    while (engine->barrier > least &&
           barrier_error(base, engine->barrier) <= BARRIER_SOLVED * engine->barrier) {
        const double lower =
            fmin(BARRIER_SHARE * engine->barrier, pow(engine->barrier, BARRIER_POWER));
        set_barrier(engine, search, fmax(least, lower));
        search->has_lowered_barrier = 1;
    }
    search->least_error = fmin(search->least_error, barrier_error(base, engine->barrier));
}

/* Step 4, from the base. Returns whether there is a step. */
static int find_step(Engine *engine, Search *search, int extra) {
    Regularisation *r = &search->regularisation;
    const int refactor = !search->stale || search->base.bounds; /* nu / d changes in every round */
    if (!search->stale) {
        if (!factor_convex_qp(engine, r, search->least_shift)) return 0;
        search->least_shift =
            search->least_shift > LEAST_DAMPING ? search->least_shift / DAMPING_FADE : 0;
    } else if (refactor) {
        if (!factor_qp(engine, 0, r->slack)) return 0;
    } else if (extra == EXTRA_ADJOINT && factor_coupling(engine, r->slack) < 0) {
        return 0;
    }
    write_right_side(engine, engine->barrier);
    solve_coupled_qp(engine);
    const double error = barrier_error(&search->base, engine->barrier);
    if (refactor && error > EXACTLY_OPTIMAL) refine_step(engine, REFINED * fmin(1, error));
    search->slope = slope_of_step(engine);
    return 1;
}

/* A round of restoration, which has lowered the squared violation by the share `gain`. */
static int restore(Engine *engine, Search *search, Plan *plan, double gain) {
    Restoration *r = &search->restoration;
    keep_local_solutions(engine);
    if (search->base.violation < r->goal) {
        r->goal = 0;
        return start_again(engine, search, plan);
    }
    if (!restoration_step(engine, r, &search->base, gain, search->backtracks))
        return recover(engine, search, plan);
    engine->step_norm = search->step_norm = step_norm(engine);
    search->alpha = step_within_bounds(engine, r->tau);
    search->backtracks = 0;
    reset_multipliers(engine);
    restart(engine);
    return OK;
}

/* Notes the error of round k. Returns whether the last few have failed to make it much better. */
static int is_slow(Search *search, int k, double error) {
    double *earlier = search->errors + k % PATIENCE;
    const int slow = k > PATIENCE && error > MUCH_BETTER * *earlier;
    *earlier = error;
    return slow;
}

/* Decides whether the next round has local solves, and whether it needs fresh matrices. */
static void plan_next_round(Engine *engine, Search *search, Plan *plan) {
    const Point *base = &search->base;
    const int k = engine->parts[0]->round; /* all parts count alike */
    const int slow = is_slow(search, k, barrier_error(base, engine->barrier)) || search->is_worse;
    if (slow && (engine->tolerance > 0 || base->error > NEARLY_OPTIMAL)) {
        if (search->stale || !plan->exact) ask_for_better_matrices(engine, search, plan);
        /* A local solve multiplies the round-off of x by rho. */
        if (!search->stale && base->error < CLOSE) search->local_solves.rounds = 2;
    }
    plan->steps = is_paused(&search->local_solves) ? 0 : engine->local_steps;
    const int fresh =
        is_paused(&search->old_matrices) || !plan->steps || search->regularisation.shift > 0;
    if ((fresh || has_no_room_for_updates(engine)) &&
        extra_for(engine, plan, k + 1) < EXTRA_MATRICES)
        restart(engine);
}

/* Judges the replies, which came with `status`. If it refuses them, it prepares the next round.
 * Returns OK, or else why there can be none. */
static int search_judge(Engine *engine, Plan *plan, int status) {
    Search *search = plan->search;
    if (status == OK) measure_coupling(engine);
    if (status != OK && search->has_base) return refuse_trial(engine, search, plan);
    if (status != OK) return plan->steps ? start_again(engine, search, plan) : status;
    const Point trial = measure_point(engine, plan->extra >= EXTRA_MATRICES), last = search->base;
    const double change =
        COST_CHANGE_WEIGHT * fabs(trial.cost - last.cost) / (1 + fabs(trial.cost));
    const int acceptable = fmax(trial.error, change) < engine->acceptable;
    search->acceptable_rounds += acceptable;
    engine->converged = trial.error < engine->tolerance ||
                        (acceptable && search->acceptable_rounds > ACCEPTABLE_ROUNDS);
    if (engine->converged) return stay_at_local_solutions(engine);
    if (!search->filter.largest_violation) filter_start(&search->filter, trial.violation);
    if (search->has_base && !is_acceptable(engine, search, plan, &trial))
        return refuse_trial(engine, search, plan);
    if (trial.size > UNBOUNDED_SIZE) return UNBOUNDED;

    const double gain = search->has_base ? 1 - trial.squares / last.squares : 1;
    search->is_worse =
        search->has_base && search->stale &&
        barrier_error(&trial, engine->barrier) > 2 * barrier_error(&last, engine->barrier);
    search->has_base = 1;
    search->base = trial;
    search->stale = plan->extra < EXTRA_MATRICES;
    if (search->restoration.goal) return restore(engine, search, plan, gain);

    update_barrier(engine, search);
    plan->is_accepted = 1;
    return OK;
}

static int search_solve_qp(Engine *engine, Plan *plan) {
    Search *search = plan->search;
    engine->step_norm = search->step_norm =
        find_step(engine, search, plan->extra) ? step_norm(engine) : INFINITY;
    return OK; /* the safeguard deals with a QP that has no step */
}

/* Takes as much of the step as the bounds allow, as the next trial. */
static int search_step(Engine *engine, Plan *plan) {
    Search *search = plan->search;
    const Point *base = &search->base;
    keep_local_solutions(engine);
    if (!isfinite(engine->step_norm))
        return (search->stale ? refuse_trial : recover)(engine, search, plan);
    search->alpha = step_within_bounds(engine, engine->barrier);
    search->backtracks = 0;
    const int stuck = search->alpha < STUCK_STEP ||
                      (base->dual_scale > STUCK_MULTIPLIERS && base->violation > NEARLY_FEASIBLE);
    if (stuck && !search->stale) return recover(engine, search, plan);
    plan_next_round(engine, search, plan);
    return OK;
}
