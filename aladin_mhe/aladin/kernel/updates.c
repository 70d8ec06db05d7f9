/* Step 3: the coordinator's H and C of one part, brought up to date from its reply. */
#include "aladin.h"

static const double LEAST_STEP = 1e-8;     /* relative; the differences over less are round-off */
static const double LEAST_CURVATURE = 0.2; /* of what H expects; Powell's value */
static const double LEAST_COSINE = 0.1;    /* between the two factors of the denominator of (10) */
static const double MOST_GROWTH = 2;       /* of the trace of H, that one update may add */

static const double *extra_in_reply(const Part *part) {
    return part->reply + REPLY_HEADER + 2 * part->size + (part->shape ? part->shape->bounds : 0);
}

static void take_matrices(Part *part) {
    const int entries = part->shape ? part->shape->entries : triangle(part->size);
    copy(part->matrices, extra_in_reply(part), entries);
    part->updates = 0;
}

/* out = K v. */
static void multiply(const Part *part, const double *v, double *out) {
    if (part->shape) return kkt_multiply(part, v, out, 1);
    for (int i = 0; i < part->size; i++) {
        const double *row = part->matrices + triangle(i);
        out[i] = dot(row, v, 0, i + 1);
        add_scaled(out, v[i], row, 0, i);
    }
}

/* K += (u0 u1) d (u0 u1)^T. Returns whether it did. */
static int add_rank_two(Part *part, const double *u0, const double *u1, Pair d, int guarded) {
    if (part->shape) return part->condensed && kkt_update(part, u0, u1, d, guarded);
    for (int i = 0; i < part->size; i++)
        add_pair(part->matrices + triangle(i), 1, u0, u1, d, u0[i], u1[i], 0, i + 1);
    part->updates++;
    return 1;
}

/* The differences (7) between this reply and the last, and what H and C make of them. Each is as
 * long as z, and zero outside of its own entries. */
typedef struct {
    double *step, *h_step;   /* S and H S */
    double *gradient_change; /* d */
    double *c_error;         /* z - C S */
    double *adjoint_error;   /* gamma - C^T sigma */
    int has_moved, has_constraints;
} Secant;

static Secant secant_of(const Part *part, int corrected) {
    const int n = part->size;
    const double *z = part->reply + REPLY_HEADER, *gamma = extra_in_reply(part);
    double *room = part->secant, *sigma = take(&room, n), *k_sigma = take(&room, n);
    Secant s = {.step = room, .h_step = room + n, .gradient_change = room + 2 * n};
    s.c_error = room + 3 * n, s.adjoint_error = room + 4 * n;
    for (int i = 0; i < n; i++) {
        s.step[i] = part->is_variable[i] * (z[i] - part->previous[i]);
        sigma[i] = z[i] - part->previous[i] - s.step[i];
        s.has_moved |= fabs(s.step[i]) > LEAST_STEP * (1 + fabs(z[i]));
    }
    multiply(part, s.step, s.h_step);
    multiply(part, sigma, k_sigma);
    for (int i = 0; i < n; i++) {
        const double change = z[n + i] - part->previous[n + i]; /* of F */
        if (part->is_variable[i]) {
            /* F has v + J^T mu. Less gamma, its change is that at a fixed mu. */
            s.gradient_change[i] = corrected ? change - *gamma : change;
            s.adjoint_error[i] = *gamma++ - k_sigma[i];
            s.c_error[i] = 0;
        } else {
            /* K sigma is zero here, unless the part is condensed and its g depends on mu. */
            s.c_error[i] = change - s.h_step[i] - k_sigma[i];
            s.gradient_change[i] = s.adjoint_error[i] = s.h_step[i] = 0;
            s.has_constraints = 1;
        }
    }
    return s;
}

/* Whether d d^T / S^T d is far larger than all of a dense H. That happens where H is singular, as
 * it is for a sub-window with few readings. */
static int outgrows_hessian(const Part *part, const double *d, double curvature) {
    if (part->shape) return 0;
    double trace = 0;
    for (int i = 0; i < part->size; i++)
        trace += part->is_variable[i] * part->matrices[triangle(i) + i];
    return dot(d, d, 0, part->size) > MOST_GROWTH * trace * curvature;
}

/* (9): H += d d^T / S^T d - H S S^T H / S^T H S. */
static int bfgs_update(Part *part, const Secant *s, int guarded) {
    const int n = part->size;
    double *d = s->gradient_change, found = dot(s->step, d, 0, n);
    const double expected = dot(s->step, s->h_step, 0, n), least = LEAST_CURVATURE * expected;
    if (guarded && !(s->has_moved && expected > 0)) return 0;
    if (guarded && found < least) { /* Powell's damping keeps H positive definite */
        const double theta = (expected - least) / (expected - found);
        for (int i = 0; i < n; i++) d[i] = theta * d[i] + (1 - theta) * s->h_step[i];
        found = least;
    }
    if (outgrows_hessian(part, d, found)) return 0;
    return add_rank_two(part, s->h_step, d, (Pair){-1 / expected, 0, 1 / found}, guarded);
}

/* (10): C += (z - C S) (gamma - C^T sigma)^T / (gamma - C^T sigma)^T S. */
static int adjoint_update(Part *part, const Secant *s, int guarded) {
    const int n = part->size;
    const double *error = s->adjoint_error, denominator = dot(error, s->step, 0, n);
    const double norms = sqrt(dot(error, error, 0, n) * dot(s->step, s->step, 0, n));
    const double least = guarded ? LEAST_COSINE * norms : 0;
    if ((guarded && !s->has_moved) || !(fabs(denominator) > least)) return 0;
    return add_rank_two(part, s->c_error, error, (Pair){0, 1 / denominator, 0}, guarded);
}

static void update_sensitivities(const Engine *engine, Part *part) {
    const int corrected = !engine->as_printed;
    int *events = engine->events;
    events[TRIGGERS] += part->extra != NO_EXTRA && part->round > 1;
    if (part->extra >= EXTRA_MATRICES) take_matrices(part);
    if (part->extra != EXTRA_ADJOINT) return;
    const Secant secant = secant_of(part, corrected);
    events[bfgs_update(part, &secant, corrected) ? BFGS_UPDATES : SKIPPED_UPDATES]++;
    if (secant.has_constraints)
        events[adjoint_update(part, &secant, corrected) ? ADJOINT_UPDATES : SKIPPED_UPDATES]++;
}
