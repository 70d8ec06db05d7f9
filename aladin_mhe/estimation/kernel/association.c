/* Multiple hypothesis tracking (Reid, 1979), as a beam search over the readings of a frame. Each
 * hypothesis is a Kalman filter, so every match narrows the search for the next: a frame is matched
 * jointly. */
#pragma once

#include <stdlib.h>

#include "gate.c"
#include "grid.c"

static const double ASSOCIATION_GATE = 25; /* squared sigmas; wide, since the score decides */
static const double DEGREES = 5;           /* of Student's t: odometry has heavy tails; fitted */
static const double UNLIKELY = 12; /* log-likelihood behind the best, at which one is dropped */
static const double ALIKE = 0.5;   /* Bhattacharyya distance, below which two are merged */
static const double MISTAKEN_ID = 0.05; /* sightings with a wrong id, in a frame */
static const double CLUTTER_SPAN = 100; /* sigmas, of a channel that no field of view bounds */
static const double ROUGH = 0.1;        /* m^2; a vaguer position is no place to linearise at */
static const double BLIND_REACH = 10;   /* cells searched for a reading that gives no point */
/* How far the calibration may move a sighted point: in m, and m for each metre of range. */
static const double UNCALIBRATED = 0.5, UNCALIBRATED_PER_METRE = 0.2;
enum { MOST_OPTIONS = 2048 };

typedef struct {
    double score;
    int parent, landmark;
    int displaced; /* how many readings ago the landmark was matched to a worse one, or 0 */
} Option;

static int record_width(const Hypotheses *h) { return HYPOTHESIS_MEAN + h->size * (1 + h->size); }

static double *record_of(const Hypotheses *h, double *records, int k) {
    return records + k * record_width(h);
}

static Belief belief_of(const Hypotheses *h, double *record) {
    return (Belief){h->size, record + HYPOTHESIS_MEAN, record + HYPOTHESIS_MEAN + h->size};
}

static int *match_of(const Hypotheses *h, int *matches, int k, double reading) {
    return matches + k * h->history + (long long)reading % h->history;
}

/* The one hypothesis that is left becomes what the window believes. */
void hypotheses_seed(Hypotheses *h, const Belief *b) {
    const Belief own = belief_of(h, h->records);
    h->count = 1, h->records[SCORE] = 0, h->records[DIVERGED] = INFINITY;
    copy(own.mean, b->mean, b->size);
    copy(own.covariance, b->covariance, b->size * b->size);
}

void hypotheses_predict(const Hypotheses *h, const Window *w, const double *stage) {
    for (int k = 0; k < h->count; k++) {
        const Belief b = belief_of(h, record_of(h, h->records, k));
        window_predict(w, &b, stage);
    }
}

/* Where a belief puts what was sighted, and the variance of that apart from the position's. */
static double sighted_point(const Window *w, const Sensor *s, const Belief *b, const double *view,
                            const double *reading, double *point) {
    const double range = reading[1], across = noise_of(w->noise, s, 1)[LEVEL];
    const double offset[POSE] = {range * cos(reading[2]), range * sin(reading[2]), 0};
    double sensor[POSE];
    compose(b->mean, view, sensor);
    compose(sensor, offset, point);
    return variance_of(noise_of(w->noise, s, 0), 0, range, 0) +
           pow(noise_of(w->noise, s, 1)[LEVEL_ACROSS], 2) +
           range * range * (b->covariance[2 * b->size + 2] + across * across);
}

static int is_located(const Sensor *s, const double *reading) {
    return s->is_polar && isfinite(reading[1] + reading[2]);
}

/* Prepares the row of a reading for one landmark. Returns its log-likelihood, or -inf. */
static double try_match(const Window *w, const Sensor *s, const Belief *b, const double *view,
                        const double *reading, int landmark, double *row, Linearisation *l) {
    double pose[POSE], point[POSE], own[MOST_CHANNELS];
    const double position = b->covariance[0] + b->covariance[b->size + 1];
    copy(pose, b->mean, POSE);
    if (position > ROUGH && is_located(s, reading)) { /* linearise where this match would lead */
        const double share = position / (position + sighted_point(w, s, b, view, reading, point));
        for (int i = 0; i < 2; i++)
            pose[i] += share * (w->landmarks[LANDMARK_WIDTH * landmark + i] - point[i]);
    }
    prepare(w, s, pose, b->mean + w->keeps_previous * w->dimension, view, reading, landmark, row,
            l);
    for (int c = 0; c < s->channels; c++) own[c] = pow(1 / channel_noise(s, row, c)[PRECISION], 2);
    const Innovation v = innovate(b, l, own, s->fails_alone);
    for (int c = 0; c < s->channels; c++) {
        double *noise = channel_noise(s, row, c);
        if (isinf(v.variance[c])) noise[PRECISION] = 0;
        else noise[SHARPNESS] = sharpest(w, s) * own[c] / v.variance[c];
    }
    if (!v.used || (s->has_outliers && !(v.distance <= ASSOCIATION_GATE))) return -INFINITY;
    return -0.5 * (v.log_determinant + v.used * log(2 * M_PI) +
                   (DEGREES + v.used) * log1p(v.distance / DEGREES));
}

/* The log-density of a reading that is of no landmark: anywhere in view. */
static double clutter_score(const Window *w, const Sensor *s, const Visibility *seen,
                            const double *reading) {
    double density = reading[0] < 0 ? seen->clutter : MISTAKEN_ID;
    for (int c = 0; c < s->channels; c++) {
        if (!isfinite(reading[1 + c])) continue;
        if (s->is_polar && c < 2) density /= c ? seen->leftmost - seen->rightmost : seen->farthest;
        else density /= CLUTTER_SPAN * noise_of(w->noise, s, c)[LEVEL];
    }
    return s->has_outliers ? log(density) : -INFINITY;
}

/* The landmarks that a reading can be of. */
static int candidates(const Window *w, const Sensor *s, const Grid *grid, const Belief *b,
                      const double *view, const double *reading, int *found) {
    if ((found[0] = (int)reading[0]) >= 0) return 1;
    if (!is_located(s, reading))
        return find_near(grid, b->mean[0], b->mean[1], BLIND_REACH * grid->cell, found[0], found);
    double point[POSE];
    const double variance = b->covariance[0] + b->covariance[b->size + 1] +
                            sighted_point(w, s, b, view, reading, point);
    const double uncalibrated = UNCALIBRATED + UNCALIBRATED_PER_METRE * reading[1];
    const double radius = sqrt(ASSOCIATION_GATE * variance) + uncalibrated;
    return find_near(grid, point[0], point[1], radius, found[0], found);
}

/* Updates one belief with a frame, each reading as of its likeliest landmark. Returns the frame's
 * log-likelihood, in which an outlier costs the same for any belief. */
double filter_frame(const Window *w, const Belief *b, const Grid *grid, int sensor,
                    const double *view, const double *readings, int count) {
    const Sensor *s = w->sensors[sensor];
    const Visibility anywhere = {0, CLUTTER_SPAN, -M_PI, M_PI, 1, 1};
    double total = 0, row[s->width];
    int found[MOST_NEAR];
    Linearisation l;
    for (int r = 0; r < count; r++, readings += reading_width(s)) {
        double best = clutter_score(w, s, &anywhere, readings);
        int landmark = -1;
        for (int i = candidates(w, s, grid, b, view, readings, found); i--;) {
            const double fit = try_match(w, s, b, view, readings, found[i], row, &l);
            if (fit > best) best = fit, landmark = found[i];
        }
        if (isfinite(best)) total += best;
        if (landmark < 0) continue;
        try_match(w, s, b, view, readings, landmark, row, &l);
        absorb(b, s, row, &l);
    }
    return total;
}

/* How many readings ago hypothesis k matched a landmark, if within the last `so_far`; else 0. */
static int taken_ago(const Hypotheses *h, int k, int landmark, int so_far) {
    for (int i = 1; i <= so_far; i++)
        if (*match_of(h, h->matches, k, h->readings - i) == landmark) return i;
    return 0;
}

/* Bhattacharyya's distance between the poses of two beliefs. */
static double separation(const Belief *a, const Belief *b) {
    double e[3][POSE], S[3][MOST_CHANNELS][MOST_CHANNELS], determinants[3] = {1, 1, 1};
    double distance = 0;
    for (int m = 0; m < 3; m++) { /* a, b, and their mean */
        for (int i = 0; i < POSE; i++) {
            e[m][i] =
                i < 2 ? a->mean[i] - b->mean[i] : remainder(a->mean[i] - b->mean[i], 2 * M_PI);
            for (int j = 0; j <= i; j++)
                S[m][i][j] = m == 2 ? (S[0][i][j] + S[1][i][j]) / 2
                                    : (m ? b : a)->covariance[i * a->size + j];
        }
    }
    for (int m = 0; m < 3; m++) {
        distance = mahalanobis(POSE, e[m], S[m]);
        for (int i = 0; i < POSE; i++) determinants[m] *= S[m][i][i];
    }
    return distance / 8 + 0.5 * log(determinants[2] / sqrt(determinants[0] * determinants[1]));
}

static int by_falling_score(const void *a, const void *b) {
    const Option *x = a, *y = b;
    if (x->score != y->score) return x->score < y->score ? 1 : -1;
    return x->parent != y->parent ? x->parent - y->parent : x->landmark - y->landmark;
}

/* The best of `options` become the hypotheses. Each takes in the reading, if `s` is given. */
static void keep_best(Hypotheses *h, const Window *w, const Sensor *s, const double *view,
                      const double *reading, Option *options, int count) {
    qsort(options, count, sizeof(Option), by_falling_score);
    int kept = 0;
    for (const Option *o = options; o < options + count && kept < h->capacity; o++) {
        if (o > options && !(o->score > options->score - UNLIKELY)) break;
        double *record = record_of(h, h->spare_records, kept);
        copy(record, record_of(h, h->records, o->parent), record_width(h));
        record[SCORE] = o > options ? o->score - options->score : 0;
        const Belief b = belief_of(h, record);
        if (s && o->landmark >= 0 && !o->displaced) {
            double row[s->width];
            Linearisation l;
            try_match(w, s, &b, view, reading, o->landmark, row, &l);
            absorb(&b, s, row, &l);
        }
        int twin = 0;
        for (; twin < kept; twin++) {
            const Belief other = belief_of(h, record_of(h, h->spare_records, twin));
            if (separation(&other, &b) < ALIKE) break;
        }
        if (twin < kept) continue;
        memcpy(match_of(h, h->spare_matches, kept, 0), match_of(h, h->matches, o->parent, 0),
               h->history * sizeof(int));
        if (s) *match_of(h, h->spare_matches, kept, h->readings) = o->landmark;
        if (o->displaced) *match_of(h, h->spare_matches, kept, h->readings - o->displaced) = -1;
        kept++;
    }
    double *records = h->records;
    int *matches = h->matches;
    h->records = h->spare_records, h->spare_records = records;
    h->matches = h->spare_matches, h->spare_matches = matches;
    h->count = kept;
}

/* How many landmarks hypothesis k has in view, and how many of them it has matched. */
static void count_in_view(const Hypotheses *h, const Grid *grid, const Visibility *seen,
                          const double *view, int k, int count, int *expected, int *found) {
    double sensor[POSE];
    int near[MOST_NEAR];
    compose(record_of(h, h->records, k) + HYPOTHESIS_MEAN, view, sensor);
    *expected = *found = 0;
    for (int i = find_near(grid, sensor[0], sensor[1], seen->farthest, -1, near); i--;)
        if (is_in_view(seen, sensor, landmark_at(grid, near[i])))
            ++*expected, *found += taken_ago(h, k, near[i], count) > 0;
}

/* The window is about to follow the likeliest. Notes since when each differs from that. */
static void note_divergence(Hypotheses *h, int count) {
    h->revised = h->records[DIVERGED];
    h->records[DIVERGED] = INFINITY;
    for (int k = 1; k < h->count; k++) {
        double *diverged = record_of(h, h->records, k) + DIVERGED;
        *diverged = fmin(*diverged, h->revised);
        for (double i = h->readings - count; i < h->readings && i < *diverged; i++)
            if (*match_of(h, h->matches, k, i) != *match_of(h, h->matches, 0, i)) *diverged = i;
    }
}

/* Takes in a frame, seen from `view` in the newest state. Its evidence counts by `novelty`, since
 * the next frame will show much the same. */
void hypotheses_update(Hypotheses *h, const Window *w, const Grid *grid, const Visibility *seen,
                       int sensor, const double *view, const double *readings, int count,
                       double novelty) {
    const Sensor *s = w->sensors[sensor];
    Option options[MOST_OPTIONS];
    int found[MOST_NEAR], is_anonymous = 0;
    for (int r = 0; r < count; r++, readings += reading_width(s), h->readings++) {
        const double clutter = clutter_score(w, s, seen, readings);
        int n = 0;
        is_anonymous |= readings[0] < 0;
        for (int k = 0; k < h->count && n < MOST_OPTIONS; k++) {
            double *record = record_of(h, h->records, k), row[s->width];
            const Belief b = belief_of(h, record);
            options[n++] = (Option){record[SCORE] + novelty * clutter, k, -1, 0};
            for (int i = candidates(w, s, grid, &b, view, readings, found);
                 i-- && n < MOST_OPTIONS;) {
                Linearisation l;
                double fit = try_match(w, s, &b, view, readings, found[i], row, &l);
                const int ago = readings[0] < 0 ? taken_ago(h, k, found[i], r) : 0;
                const double *earlier = readings - ago * reading_width(s);
                if (!isfinite(fit) || (ago && earlier[0] >= 0)) continue;
                /* Merging has dropped the twin in which the earlier reading was the clutter. */
                if (ago) fit += clutter - try_match(w, s, &b, view, earlier, found[i], row, &l);
                else fit += log(seen->detection);
                if (isfinite(fit))
                    options[n++] = (Option){record[SCORE] + novelty * fit, k, found[i], ago};
            }
        }
        keep_best(h, w, s, view, readings, options, n);
    }
    for (int k = 0; k < h->count && is_anonymous; k++) { /* what was not seen counts too */
        count_in_view(h, grid, seen, view, k, count, &h->expected, &h->found);
        const double missing = (h->expected - h->found) * log(1 - seen->detection);
        options[k] = (Option){record_of(h, h->records, k)[SCORE] + novelty * missing, k, -1, 0};
    }
    if (is_anonymous && h->count > 1) {
        keep_best(h, w, NULL, view, NULL, options, h->count);
        count_in_view(h, grid, seen, view, 0, count, &h->expected, &h->found);
    }
    note_divergence(h, count);
}
