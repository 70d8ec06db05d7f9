/* ALADIN for  min sum f_i(x_i)  s.t.  g_i(x_i) = 0,  sum A_i x_i = b.
 *
 * A part's variables x and multipliers mu share one vector z, stored in elimination order. The
 * gradient of its Lagrangian in z is then F = (v + J^T mu, g), and its Hessian is the KKT matrix
 * K = (H, C^T; C, 0). Equation numbers are the paper's.
 *
 * Python reads the enums and structs below (structs.py): keep to one plain field a line. */
#pragma once

#include "envelope.h"

enum { VALUE, GRADIENT, APPROXIMATE, EXACT, ADJOINT };

/* A summand of the Lagrangian. Each function sums over `count` rows of data and writes:
 *   VALUE        f and the 1-norm of g
 *   GRADIENT     F
 *   APPROXIMATE  F, then the entries of K with the Gauss-Newton H
 *   EXACT        F, then the entries of K
 *   ADJOINT      J^T mu; NULL if the term has no constraints */
typedef void (*Evaluate)(int size, const double *z, const double *rows, int count, double *out);

typedef struct {
    int size;
    int entries;
    int row_width;
    Evaluate *evaluate;
} Term;

/* The structure of a part. A slot is a term placed on some entries of z; indices past the end of
 * z read constants, and what they would write is discarded. */
typedef struct {
    int size;
    int variables;
    int constants;
    int coupled; /* rows of A_i that are not zero */
    double *is_variable;
    int slots;
    int widest_term;
    Term *terms;
    int *slot_term;
    int *slot_start;
    int *slot_index; /* for each slot, its places in z, then among the entries */
    int entries;     /* of the lower triangle of K */
    int *entry_row;
    int *entry_column;
    int links; /* entries of A_i */
    int *link_row;
    int *link_column;
    double *link_value;
    Envelope *kkt; /* where K and its factors are not zero; a local solve brings the storage */
} Shape;

/* A request is this header, y (with the last mu), lambda, the constants, the number of rows in
 * each slot, and the rows. It is all that a local solve needs, so a worker keeps no state. */
enum { ASK_EXTRA, ASK_RHO, ASK_STEPS, ASK_BARE_GRADIENT, REQUEST_HEADER };
enum { NO_EXTRA, EXTRA_ADJOINT, EXTRA_MATRICES };

/* A reply is this header, z, F, and the extra that was asked for: gamma of (8), or K. */
enum { REPLY_STATUS, REPLY_SECONDS, REPLY_COST, REPLY_HEADER };

enum {
    OK,
    OUT_OF_ROUNDS,
    OUT_OF_TIME,
    NO_PROGRESS,
    NOT_FINITE,
    SINGULAR_PART,
    SINGULAR_COUPLING,
    ABORTED
};

/* What the coordinator holds for one part. */
typedef struct {
    Shape *shape;
    int *coupling;   /* the row of the whole coupling for each coupled row */
    double *damping; /* added to the diagonal of H */
    double *weight;  /* of each entry of z in the stopping test */
    double *request;
    int request_size;
    double *reply;
    int reply_size;
    int answered; /* by a worker; if not, the part is solved here */
    double *scratch;
    double *solution; /* y and the multipliers of the last QP */
    double *previous; /* z and F of the round before */
    double *matrices; /* K as it was last sent */
    double shift;     /* added to `damping` in the present factors */
    Envelope *factors;
    int updates; /* rank-two changes of K since then */
    int update_capacity;
    double *update_store;
    double *work;
} Block;

enum { LOG_RESIDUAL, LOG_MISMATCH, LOG_UP, LOG_DOWN, LOG_SECONDS, LOG_EXTRA, LOG_WIDTH };

/* Returns 0 to go on. */
typedef int (*Hook)(void);

typedef struct {
    int parts;
    Block *blocks;
    int couplings;
    double *b;
    double *multipliers; /* lambda */
    double *previous_multipliers;
    double *mismatch; /* b - sum A x, at the local solutions */
    /* Rows past `couplings` are probes: never enforced, they yield `probe_covariance`. */
    Envelope *schur;
    double *schur_work;
    double *probe_covariance;

    int quasi_newton; /* adjoint BFGS, or else Gauss-Newton */
    int triggered;    /* the real-time form */
    int as_printed;   /* without the corrections and the safeguard */
    double rho;
    int local_steps;
    double tolerance;
    int max_rounds;
    double time_budget;
    Hook exchange; /* offers the requests to workers; may be NULL */
    Hook observe;  /* called after each round; may be NULL */

    int rounds;
    int sensitivity_updates;
    int restarts;
    int failed_part;
    double residual;
    double numbers_up;
    double numbers_down;
    double coordination_seconds;
    double exchange_seconds;
    double *local_seconds; /* for each part */
    double *log;           /* of the last round */
} Solver;

int local_solve(const Shape *shape, const double *request, double *reply, double *scratch);
int aladin_run(Solver *solver);
