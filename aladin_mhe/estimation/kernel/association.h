/* Sightings without ids. cffi reads this file: keep to declarations. */
#pragma once

#include "window.h"

/* The landmarks, sorted into square cells. */
typedef struct {
    int count;
    double *landmarks; /* as a window has them */
    double x, y, cell;
    int columns, rows;
    int *start; /* of each cell in `items` */
    int *items;
} Grid;

/* What a sensor can see, and how often it sees what is there and what is not. */
typedef struct {
    double nearest, farthest;
    double rightmost, leftmost;
    double detection; /* the probability that a landmark in view is sighted */
    double clutter;   /* sightings of nothing, in a frame */
} Visibility;

/* Rival accounts of which landmark each reading was of, the likeliest first. */
enum { SCORE, DIVERGED, HYPOTHESIS_MEAN }; /* then the mean and the covariance of a belief */
typedef struct {
    int capacity;
    int count;
    int size;        /* of a belief */
    int history;     /* readings that each remembers, in a ring */
    double readings; /* so far; DIVERGED is the first on which it differs from the window */
    double *records, *spare_records;
    int *matches, *spare_matches;
    int expected, found; /* of the landmarks that the likeliest had in view in the last frame */
    double revised;      /* DIVERGED of the likeliest, after the last frame */
} Hypotheses;

enum { PATTERN_X, PATTERN_Y, PATTERN_VARIANCE, PATTERN_KIND, PATTERN_WIDTH };
enum { FIT_SCORE = POSE, FIT_MATCHED, FIT_MISSED, FIT_WIDTH };

/* Points in a frame of their own, and a prior on that frame's pose; see pattern_fit.py. */
typedef struct {
    int points, all_points; /* the rest are glimpses */
    double *point_rows;
    int pairs;
    int *pair_rows;
    int views;
    double *view_rows;
    double density;
    int spare;
    double prior[POSE], position_variance, yaw_variance;
} Pattern;

void hypotheses_seed(Hypotheses *h, const Belief *b);
void hypotheses_predict(const Hypotheses *h, const Window *w, const double *stage);
void hypotheses_update(Hypotheses *h, const Window *w, const Grid *grid, const Visibility *seen,
                       int sensor, const double *view, const double *readings, int count,
                       double novelty);
double filter_frame(const Window *w, const Belief *b, const Grid *grid, int sensor,
                    const double *view, const double *readings, int count);
void pattern_search(const Grid *grid, const Visibility *seen, const Pattern *p, int count,
                    double *best);
void pattern_weigh(const Grid *grid, const Visibility *seen, const Pattern *p, const double *joint,
                   int count, double *fits, double *covariances);
