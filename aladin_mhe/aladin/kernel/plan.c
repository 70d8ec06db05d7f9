/* What the coordinator asks of the parts in a round. */
#include "aladin.h"

typedef struct {
    int extra; /* the least that a part with work adds to its reply */
    int exact; /* matrices are to have the exact Hessian */
    int steps;
    double rho;
    int is_accepted; /* whether the safeguard lets a QP start from this round's replies */
    double last_step_norm;
    struct Search *search;
} Plan;

static int is_trigger(int k) {
    while (k % 3 == 0) k /= 3;
    return k == 1;
}

/* What a part adds to its reply in its round k: the four variants differ only here. */
static int extra_for(const Engine *engine, const Plan *plan, int k) {
    const int matrices = plan->exact ? EXTRA_EXACT_MATRICES : EXTRA_MATRICES;
    if (k == 1) return matrices;
    if (engine->triggered && !is_trigger(k)) return NO_EXTRA;
    return engine->quasi_newton ? EXTRA_ADJOINT : matrices;
}

/* The parts that have work start again at k = 1. */
static void restart(Engine *engine) {
    FOR_EACH_PART_WITH_WORK (part, engine) part->round = 0;
    engine->restarts++;
}

static void write_header(const Engine *engine, const Plan *plan, Part *part) {
    part->request[ASK_EXTRA] = part->extra;
    part->request[ASK_RHO] = plan->rho;
    part->request[ASK_STEPS] = plan->steps;
    part->request[ASK_AS_PRINTED] = engine->as_printed && plan->steps;
    part->request[ASK_BARRIER] = engine->barrier;
    part->answered = 0;
}
