/* The window as a consensus problem for aladin.h: a chain of sub-windows that are fixed in time.
 * cffi reads this file: keep to declarations. */
#pragma once

#include "window.h"

/* Three directions, whose outer products sum to the covariance of a pose. */
typedef struct {
    double direction[POSE][POSE];
} Spread;

/* A stretch of stages, condensed onto its boundary; schur.c has the matrix. */
typedef struct {
    double origin[POSE];
    Spread between; /* if it was joined from two: of the pose between them, given the boundary */
    double entries[];
} Schur;

/* A sub-window is condensed onto its boundary. Its z is its first pose, the calibration, mu, and
 * its last pose. Its one constraint, whose multiplier is mu, is that its stages end at that pose.
 *
 * Its factors follow from the window's data and `points` alone, so the estimator can rebuild
 * whatever a worker held. */
typedef struct {
    int begin;      /* the window's number for its stage 0; negative once that has left */
    int stages;     /* so far */
    int linearised; /* leading stages whose factors here are up to date */
    int changed; /* first stage whose data have changed since its last local solve, or `stages` */
    int moved;   /* first stage that the last local solve linearised elsewhere, or `stages` */
    double *points; /* for each stage, the pose and calibration at which it is linearised; then the
                     * last pose */
    double *poses;  /* as the last back-substitution had them */
    Schur *stage_factors; /* of each stage */
    Schur *factors;       /* of all stages up to each */
} Subwindow;

/* What the coordinator holds of one. */
typedef struct {
    Subwindow *subwindow;
    Part *part;
    Schur *model;  /* its reply with the H and C that are held, as a Schur complement */
    Schur *exact;  /* the same from the last reply that had its matrices */
    Schur *before; /* the arrival cost and the links before it, as one Schur complement */
    double *y;     /* its z in the solution of the last QP */
    int unseen;    /* the least `moved` of this step */
    int is_held;   /* its worker has all that it was at its last local solve */
    long long age; /* the window's, at that solve */
    int *sent;     /* how many readings its worker has, for each stage and sensor */
} Link;

typedef struct {
    Window *window;
    Engine *engine;
    int length; /* stages in a whole sub-window */
    int slots;
    Link **links; /* a ring */
    int oldest;
    int count;
    long long age; /* the window's, at the last step */
    int has_workers;
    int joined;        /* leading links whose `before` is up to date */
    Schur *whole;      /* the Schur complement of the window */
    Schur *remainders; /* of the oldest sub-window, from each of its stages on */
    int has_remainders;
    double *covariance; /* of the newest pose and the calibration */
} Chain;

int schur_size(int dimension);
int window_smooth(const Window *w, Subwindow *s, Schur *arrival, Schur *whole);

int chain_begin(Chain *c);
int chain_solve_parts(void *chain);
int chain_solve_qp(void *chain);
int chain_end(Chain *c);

int wire_request_size(const Chain *c, const Link *link);
void wire_write_request(const Chain *c, const Link *link, double *request);
int wire_reply_size(const Window *w, int extra, int stages);
int wire_serve(Window *w, Subwindow *s, const double *request, int size, double *reply);
int wire_take_reply(const Chain *c, Link *link, const double *reply, int size);
