/* The compiled part of mapping. It follows layout.h, and cffi reads it: keep to declarations. */
#pragma once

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

/* What the filter knows of one of the landmarks in its state. */
typedef struct {
    int track; /* negative if the slot is free */
    int label; /* the id that its sightings carry, or negative */
    int hits;
    int misses; /* in a row */
    double height;
    double seen;
    double used;
    double first_miss;
} Slot;

enum { TRACK_X, TRACK_Y, TRACK_Z, TRACK_HITS, TRACK_LABEL, TRACK_WIDTH };
enum { LABEL_STRIKES, LABEL_NEXT_TRY, LABEL_WIDTH };
enum { FILTER_CHANNELS = 8, CONFIRMED = 3 };

/* EKF-SLAM. The state is the pose, the pose before, the estimated calibration and the slots. */
typedef struct {
    Generated *propagate;
    Factors *odometry;
    int kinds;
    Factors **factors; /* each `landmark` is set to a track */
    int *cursor;
    int states;
    int state;
    double *poses;
    double *travelled;

    int size;
    int first_slot;
    int slot_count;
    int slots_used;
    Slot *slots;
    double *mean;
    double *covariance;
    double *calibration;
    int *calibration_index; /* in the state, or negative */
    double *noise_scale;    /* FILTER_CHANNELS for each kind */

    int track_count;
    double *tracks;
    double *labels;
    int fresh_tracks;  /* confirmed since the segment began */
    int saw_anonymous; /* since then */
    int matched;       /* settled landmarks in the last anonymous frame that had any */
    double matched_at;
    int strange_frames; /* since then */
    int is_broken;      /* the segment has ended because the view changed at a stroke */
    double last_fit;    /* when a settled landmark last passed the gate */
    int rejections;     /* of settled landmarks since then */
    int first_rejected; /* the label of the first of them */
} SlamFilter;

void slam_run_segment(SlamFilter *f);
