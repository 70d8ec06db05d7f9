/* When no step is acceptable, the cost is set aside and the violation alone is lowered, by the
 * method of Levenberg and Marquardt. Its step is the coupled QP's with H = shift I and a slack
 * of 1. */
#include "aladin.h"

typedef struct {
    double goal; /* the violation at which it ends; 0 while it is not running */
    double shift, tau;
    int stalls; /* steps in a row that gained next to nothing */
} Restoration;

/* Forgets the multipliers, which mean nothing here: mu and lambda are 0, and nu is tau / d. */
static void reset_multipliers(const Engine *engine) {
    clear(engine->multipliers, engine->couplings);
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        for (int i = 0; i < s->size; i++) part->solution[i] *= s->is_variable[i];
        for (int k = 0; k < s->bounds; k++)
            part->solution[s->size + k] =
                fmin(engine->barrier / distance(s, part->solution, k), 1e3);
    }
}

/* Solves for the step from `point`, which the replies describe. The last step lowered the squared
 * violation by the share `gain`, after `backtracks`. Returns whether to go on. */
static int restoration_step(Engine *engine, Restoration *r, const Point *point, double gain,
                            int backtracks) {
    r->stalls = gain < 1e-3 ? r->stalls + 1 : 0;
    if (r->stalls > 8) return 0;
    r->shift *= backtracks ? 2 << backtracks : 0.1;
    r->tau = 0.01 * point->squares / (point->bounds + 1) / (1 + r->stalls * r->stalls * r->stalls);
    clear(engine->multipliers, engine->couplings);
    FOR_EACH_PART (part, engine) {
        const Shape *s = part->shape;
        double *z = part->reply + REPLY_HEADER, *gradient = z + s->size, *nu = gradient + s->size;
        take_matrices(part);
        kkt_clear_hessian(part);
        for (int i = 0; i < s->size; i++) gradient[i] *= !s->is_variable[i];
        for (int k = 0; k < s->bounds; k++) nu[k] = r->tau / distance(s, z, k);
    }
    if (!factor_qp(engine, r->shift, 1)) return 0;
    write_right_side(engine, r->tau);
    solve_coupled_qp(engine);
    return 1;
}

static int restoration_accepts(const Restoration *r, const Point *base, const Point *trial) {
    return (trial->squares - base->squares) / 2 + r->tau * (trial->barrier - base->barrier) < 0;
}
