/* From a reading to a row of the window: its noise, its weight, and whether it is an outlier. */
#pragma once

#include "kalman.c"

/* The gate takes the pose to be this much more uncertain, in variance, than the model says. After
 * a long gap the pose dominates, and a hopeful model would lock good readings out. */
static const double GATE_CAUTION = 4;

static int sum(const int *counts, int from, int to) {
    int total = 0;
    for (int k = from; k < to; k++) total += counts[k];
    return total;
}

static int reading_width(const Sensor *s) { return 2 + 2 * s->channels + s->fields; }

/* Writes the row for `reading`, taken as one of the landmark `index`, and linearises it. */
static void prepare(const Window *w, const Sensor *s, const double *pose, const double *before,
                    const double *view, const double *reading, int index, double *row,
                    Linearisation *l) {
    const double *landmark = w->landmarks + LANDMARK_WIDTH * index;
    const double *measured = reading + 1, *stated = measured + s->channels;
    clear(row, s->width);
    copy(row, view, VIEW_Z);
    add_scaled(row, reading[reading_width(s) - 1], view + ROW_VX, 0, POSE);
    row[ROW_LANDMARK_X] = landmark[LANDMARK_X], row[ROW_LANDMARK_Y] = landmark[LANDMARK_Y];
    if (isfinite(landmark[LANDMARK_Z]))
        row[ROW_LANDMARK_HEIGHT] = landmark[LANDMARK_Z] - view[VIEW_Z];
    row[ROW_LANDMARK_YAW] = landmark[LANDMARK_YAW];
    row[ROW_LANDMARK] = index, row[ROW_TIME] = view[VIEW_TIME];
    copy(row + ROW_VALUES + s->channels, stated + s->channels, s->fields);
    for (int c = 0; c < s->lasting; c++) {
        const double *model = noise_of(w->noise, s, c);
        const double variance = variance_of(model, usable_noise(stated[c]), 0, 0);
        lasting_scales(s, row)[c] = 
            sqrt(variance * carried_share(w, model) + variance * pow(model[DRIFT_FACTOR], 2));
    }
    for (int c = 0; c < s->channels; c++)
        if (isfinite(measured[c]))
            row[ROW_VALUES + c] = measured[c], channel_noise(s, row, c)[PRECISION] = 1;
    linearise_at(w, s, pose, before, row, l);
    if (isnan(row[ROW_LANDMARK_YAW])) row[ROW_LANDMARK_YAW] = 0;

    for (int c = 0; c < s->channels; c++) {
        double *noise = channel_noise(s, row, c);
        const double *model = noise_of(w->noise, s, c), *slope = slope_of(l, c);
        /* A channel that needs a yaw which the map lacks comes out as NaN. */
        if (!isfinite(l->out[c]) || !all_finite(slope, l->size)) noise[PRECISION] = 0;
        if (noise[PRECISION] == 0) continue;
        noise[STATED] = usable_noise(stated[c]);
        const double of_map = landmark[LANDMARK_VAR_X] * slope[0] * slope[0] +
                              2 * landmark[LANDMARK_COV_XY] * slope[0] * slope[1] +
                              landmark[LANDMARK_VAR_Y] * slope[1] * slope[1];
        double leverage = dot(slope, slope, 0, 2);
        /* With no landmark yet, the slope is to the origin: only the range tells how far it is. */
        if (s->is_polar && c == 1 && index == w->landmark_count && measured[0] > 0)
            leverage = 1 / (measured[0] * measured[0]);
        const double own = variance_of(model, noise[STATED], measured[c], leverage);
        noise[PRECISION] = 1 / sqrt(own + of_map);
        const double interval = fabs(view[VIEW_TIME] - s->last_seen[index]);
        noise[WEIGHT] = landmark[LANDMARK_WEIGHT] * novelty(model, interval, w->weighting_time);
        if (c >= s->lasting) continue;
        const double carried = carried_share(w, model);
        double rest[CHANNEL_NOISES];
        copy(rest, model, CHANNEL_NOISES);
        rest[LASTING_SHARE] = (model[LASTING_SHARE] - carried) / (1 - carried);
        noise[PRECISION] /= sqrt(1 - carried);
        noise[WEIGHT] = novelty(rest, interval, w->horizon * w->period / 2);
    }
}

/* The SHARPNESS of a loss that has finished narrowing. */
static double sharpest(const Window *w, const Sensor *s) {
    return s->has_outliers ? 1 / (w->loss_width * w->loss_width) : 1e-18;
}

/* Gates one row. Its loss starts as wide as its innovation is expected to be, and narrows with
 * each step: a narrow loss would take the first reading after a gap for an outlier.
 * What data association has matched needs no gate, and may be far from a window under revision. */
static int judge(const Window *w, const Sensor *s, const Linearisation *l, int is_matched,
                 double *row, double *verdict) {
    double cross[w->newest->size], e[MOST_CHANNELS], S[MOST_CHANNELS][MOST_CHANNELS];
    int used[MOST_CHANNELS], n = 0, outcome = ACCEPTED;
    for (int c = 0; c < s->channels; c++) {
        double *noise = channel_noise(s, row, c);
        verdict[c] = verdict[s->channels + c] = NAN;
        if (noise[PRECISION] == 0) continue;
        project(w->newest, l->size, l->index, l->z, slope_of(l, c), cross);
        const double own = 1 / (noise[PRECISION] * noise[PRECISION]);
        const double of_pose = fmax(gather(l->size, l->index, slope_of(l, c), cross), 0);
        /* An error that lasts may also leap, as when a satellite sets. */
        const double carried = c < s->lasting ? carried_share(w, noise_of(w->noise, s, c)) : 0;
        const double leap = own * carried / (1 - carried);
        verdict[c] = -l->out[c], verdict[s->channels + c] = sqrt(own + leap + of_pose);
        const double expected = own + fmax(of_pose, is_matched * l->out[c] * l->out[c]);
        /* Nearly narrow is not worth linearising its stage again at the next step. */
        noise[SHARPNESS] = sharpest(w, s) * (expected < 2 * own ? 1 : own / expected);
        e[n] = l->out[c], S[n][n] = own + leap + GATE_CAUTION * of_pose;
        if (s->is_polar && c == 0) /* a depth's second-order term in the heading */
            S[n][n] += pow(row[ROW_VALUES] * w->newest->covariance[2 * w->newest->size + 2] / 2, 2);
        if (s->fails_alone[c] && e[n] * e[n] > LONE_GATE * LONE_GATE * (own + of_pose)) {
            noise[PRECISION] = 0, outcome = PARTLY_ACCEPTED;
            continue;
        }
        for (int k = 0; k < n; k++)
            S[n][k] = GATE_CAUTION * gather(l->size, l->index, slope_of(l, used[k]), cross);
        used[n++] = c;
    }
    const int passes =
        n && (is_matched || !s->has_outliers || mahalanobis(n, e, S) <= w->gate * w->gate);
    verdict[2 * s->channels] = passes ? outcome : REJECTED;
    return passes;
}

/* Adds to `stage` those of a frame's readings that pass the gate; there must be room for all.
 * Returns how many passed whole. */
int window_admit(Window *w, int stage, int sensor, const double *view, const void *packed,
                 int count, const int *matches, double *verdicts) {
    const double *readings = packed;
    Sensor *s = w->sensors[sensor];
    const double *before = w->poses + POSE * stage;
    const int later = sum(s->counts, stage + 1, w->horizon), width = s->width;
    double *gap = s->rows + (s->stored - later) * width;
    copy(gap + count * width, gap, later * width);
    int accepted = 0, whole = 0;
    for (int k = 0; k < count; k++, readings += reading_width(s), verdicts += 2 * s->channels + 1) {
        double *row = gap + accepted * width;
        const int is_matched = readings[0] < 0, index = is_matched ? matches[k] : (int)readings[0];
        if (index < 0) {
            for (int c = 0; c < s->channels; c++)
                verdicts[c] = readings[1 + c], verdicts[s->channels + c] = NAN;
            verdicts[2 * s->channels] = REJECTED;
            continue;
        }
        Linearisation l;
        prepare(w, s, before + POSE, before, view, readings, index, row, &l);
        if (!judge(w, s, &l, is_matched, row, verdicts) || s->is_aside) continue;
        accepted++, whole += verdicts[2 * s->channels] == ACCEPTED;
        s->last_seen[index] = view[VIEW_TIME];
        if (s->size > POSE + s->calibrations && stage == w->horizon - 1) {
            /* It measures the motion, so it belongs to the prediction that others are held to. */
            absorb(w->newest, s, row, &l);
            copy(w->poses + POSE * w->horizon, w->newest->mean, POSE);
        }
    }
    copy(gap + accepted * width, gap + count * width, later * width);
    s->counts[stage] += accepted;
    s->stored += accepted;
    if (accepted) window_note(w, stage, CHANGED);
    return whole;
}

/* Adds to the robot's velocity in the readings of the first stage. */
void window_correct_velocity(const Window *w, double v, double omega) {
    for (Sensor **s = w->sensors; s < w->sensors + w->sensor_count; s++)
        for (int k = 0; k < (*s)->counts[0]; k++) {
            double *row = (*s)->rows + k * (*s)->width;
            row[ROW_VX] += v - omega * row[ROW_Y];
            row[ROW_VY] += omega * row[ROW_X];
            row[ROW_OMEGA] += omega;
        }
}
