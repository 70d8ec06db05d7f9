/* What the coordinator asks of the parts in a round. */
#include "aladin.h"

enum { PATIENCE = 5 };

typedef struct {
    int round; /* counted from the last start with fresh matrices */
    int extra;
    int exact; /* matrices are to have the exact Hessian */
    int steps;
    double rho;
    double errors[PATIENCE]; /* of the last rounds */
} Plan;

/* Rounds for which something that has failed is left alone: twice as many after each failure. */
typedef struct {
    int rounds, failures;
} Pause;

static void pause_after_failure(Pause *pause) {
    pause->rounds = 1 << smaller(pause->failures++, 4);
}

/* Counts one round. */
static int is_paused(Pause *pause) { return pause->rounds > 0 && pause->rounds--; }

static int is_trigger(int k) {
    while (k % 3 == 0) k /= 3;
    return k == 1;
}

/* What the parts add to their replies: the four variants differ only here. */
static int extra_for(const Engine *engine, const Plan *plan) {
    const int matrices = plan->exact ? EXTRA_EXACT_MATRICES : EXTRA_MATRICES;
    if (plan->round == 1) return matrices;
    if (engine->triggered && !is_trigger(plan->round)) return NO_EXTRA;
    if (!engine->quasi_newton) return matrices;
    FOR_EACH_PART (part, engine)
        if (part->updates + 2 > part->update_capacity) return matrices;
    return EXTRA_ADJOINT;
}

static void restart(Engine *engine, Plan *plan) {
    plan->round = 1;
    engine->restarts++;
}

/* Notes this round's error, once `round` is that of the next. Returns whether the last few rounds
 * have failed to divide it by ten. */
static int is_slow(Plan *plan, double error) {
    double *earlier = plan->errors + plan->round % PATIENCE;
    const int slow = plan->round > PATIENCE + 1 && error > 0.1 * *earlier;
    *earlier = error;
    return slow;
}

static void write_request(const Engine *engine, const Plan *plan, Part *part) {
    const Shape *s = part->shape;
    double *y = part->request + REQUEST_HEADER, *lambda = y + s->size;
    part->request[ASK_EXTRA] = plan->extra;
    part->request[ASK_RHO] = plan->rho;
    part->request[ASK_STEPS] = plan->steps;
    part->request[ASK_AS_PRINTED] = engine->as_printed && plan->steps;
    part->request[ASK_BARRIER] = engine->barrier;
    copy(y, part->solution, s->size);
    if (plan->extra == EXTRA_ADJOINT) /* gamma of (8) needs the last local mu */
        for (int i = 0; i < s->size; i++)
            if (!s->is_variable[i]) y[i] = part->previous[i];
    for (int i = 0; i < s->coupled; i++) lambda[i] = engine->multipliers[part->coupling[i]];
    copy(lambda + s->coupled, part->solution + s->size, s->bounds);
    part->reply_size = reply_size(s, plan->extra);
    part->answered = 0;
}
