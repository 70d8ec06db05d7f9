/* The compiled part of mapping. cffi reads this file: keep to declarations. */
#pragma once

#include "../../estimation/kernel/window.h"

/* The arguments of a residual: a pose, the pose before, a landmark, then calibration values. */
enum { Z_POSE = 0, Z_PREVIOUS = 3, Z_LANDMARK = 6, Z_CALIBRATION = 10 };
enum { POINT_X, POINT_Y, POINT_Z, POINT_YAW, POINT_WIDTH };

/* The readings of one model, or the odometry, in the order of their states. */
typedef struct {
    Generated *linearise;
    int count;
    int width;
    int channels;
    int calibrations;
    int sees_landmarks;
    int is_polar;     /* its first channels are a range and a bearing */
    int *calibration; /* where each of its calibration values is kept */
    int *state;
    int *label;    /* the id that a reading carries, as a number; negative for none */
    int *landmark; /* negative for none */
    double *rows;
} Factors;

void factors_evaluate(const Factors *f, const double *poses, const double *landmarks,
                      const double *calibration, double *residuals, double *slopes);
void factors_locate(const Factors *f, const double *poses, const double *calibration,
                    double *points);
void factors_set_weights(const Factors *f, const double *model, int *latest);
void factors_drop_lone_outliers(const Factors *f, const int *fails_alone, const double *sigmas);
void stage_variances(const double *noise, int count, const double *stages, double *variances);
void reading_precisions(const double *model, const int *is_angle, int has_range, int count,
                        int channels, const double *values, const double *stated,
                        double *precisions);

/* A stretch of a drive. `values` holds its inner poses, what it shares, and then constants. */
typedef struct {
    int inner;
    int shared;
    double *values;
    int *pose_index;     /* of each state's x */
    int *landmark_index; /* POINT_WIDTH for each landmark */
    double *priors; /* for each shared value: a mean, an information, one with the value before */
    int kinds;
    Factors **factors;

    double tolerance;
    int most_steps;
    int is_factored;
    double cost;
    double *band;   /* the Hessian among inner poses, then its Cholesky factor L */
    double *cross;  /* between inner and shared values, then times the inverse of L */
    double *corner; /* among shared values */
    int *reach;     /* the columns of `cross` that each row uses */
    double *gradient;
    double *step;
} Submap;

enum { BAND = 6, PRIOR_WIDTH = 3 };

void submap_minimise(Submap *p, const double *shared);
void submap_gradient(void *submap, const double *z, double *out);
void submap_matrices(void *submap, const double *z, double *out);

/* What the filter knows of one of the landmarks in its belief. */
typedef struct {
    int track;
    int label;  /* the id that its sightings carry, or negative */
    int hits;   /* 0 if the slot is free */
    int misses; /* in a row */
    double height;
    double first_miss; /* when they began */
    double seen, used; /* when it was last sighted, and when that last updated the belief */
} Slot;

enum { TRACK_X, TRACK_Y, TRACK_Z, TRACK_HITS, TRACK_LABEL, TRACK_WIDTH };
enum { CONFIRMED = 3 };    /* sightings that rule out an outlier */
enum { MOST_STRIKES = 3 }; /* lost tracks, after which an id is taken to move */

/* EKF-SLAM. Its belief has the pose, the pose before, the estimated calibration and the slots. */
typedef struct {
    Generated *propagate;
    Factors *odometry;
    int kinds;
    Factors **factors; /* each `landmark` is set to a track */
    int *cursor;       /* the next reading of each kind */
    int states;
    int state;
    double *poses;
    double *travelled;

    Belief *belief;
    int first_slot;
    int slot_count;
    Slot *slots;
    double *calibration;
    int *calibration_index; /* in the belief, or negative */
    double *noise_scale;    /* MOST_CHANNELS for each kind */

    int track_count;
    double *tracks;
    int *strikes;      /* for each label: how many confirmed tracks it has lost */
    double *next_try;  /* the same: how far to travel before it is triangulated again */
    double last_fit;   /* when a trusted track last passed the gate */
    int misses;        /* of trusted tracks since then */
    int first_missed;  /* the label of the first of them */
    int fresh_tracks;  /* confirmed since the segment began */
    int saw_anonymous; /* since then */
    int matched;       /* settled tracks in the last anonymous frame that had any */
    double matched_at;
    int strange_frames; /* since then */
    int is_broken;      /* the segment has ended because the view changed at a stroke */
} SlamFilter;

void slam_run_segment(SlamFilter *f);
