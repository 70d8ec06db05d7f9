/* The gate of a frame: finds the wall that each reading belongs to, and how much the frame says.
 * Each reading then takes its piece of the distance field into the window, as a sighting takes its
 * landmark, so a worker needs no map. */
#pragma once

#include "field.c"
#include "gate.c"

/* Those that are not derived are fitted to the public logs and the simulator. */
static const double ON_WALL = 2.5;      /* loss widths, within which a reading is explained */
static const double NARROWING = 0.6;    /* of the loss, in each iteration */
static const double WIDEST = 0.5;       /* m, of the loss */
static const double SETTLED = 0.04;     /* loss widths that the last iteration moves the ends by */
static const double LEVER = 3;          /* m, a usual range, by which a turn counts as a move */
static const double NORMAL_ERROR = 0.3; /* rad, that a wall's direction is seldom off by */
static const double BLOCKED = 0.4;      /* the score of a beam that ends short, as on a person */
static const double BURIED = 0.3; /* the weight of an end within a thick wall, where it has play */
static const double STEADY_AXIS = 0.02; /* rad */
enum { MOST_ITERATIONS = 20 };

static const double LEAST_SPREAD[POSE] = {0.05, 0.05, 0.02}; /* m and rad, of a prediction */
static const double STRIDE[POSE] = {0.4, 0.4, 0.2}; /* m and rad between the other starts */
static const double BETTER = 0.1; /* by this score, another start must beat the prediction */

static const int POSE_ONLY[MOST_VALUES] = {0, 1, 2, [POSE... MOST_VALUES - 1] = -1};

static double *fields_of(const Alignment *a) { return a->reading + 1 + 2 * a->sensor->channels; }

static double *end_column(const Alignment *a, int column) {
    return a->ends + column * MOST_READINGS;
}

/* Puts the robot at `pose`, and gives each reading the tangent plane of the field at its end. */
static void read_field(Alignment *a, const double *pose, Linearisation *l) {
    const Sensor *s = a->sensor;
    double *fields = fields_of(a), *x = end_column(a, END_X), *y = end_column(a, END_Y);
    l->size = s->size, l->channels = s->channels, l->index = POSE_ONLY;
    copy(l->z, pose, POSE);
    copy(l->z + POSE, a->calibration, s->calibrations);
    s->linearise(l->size, l->z, a->view, 1, l->out);
    copy(a->u, l->out, s->channels);
    s->locate(a->u, a->view, fields, count_of(fields), a->ends);

    const int count = count_of(fields);
    const Field map = *a->map; /* a copy, which no store below can change */
    const double weight = fmin(a->independent / count, 1) / pow(fields[FRAME_WIDTH], 2);
    for (int k = 0; k < count; k++) {
        Point slope, other;
        double distance = field_at(&map, x[k], y[k], &slope), kind = ON_MAP;
        const double recent = a->recent ? field_at(a->recent, x[k], y[k], &other) : INFINITY;
        if (recent < distance) distance = recent, slope = other, kind = ON_RECENT;
        end_column(a, END_DISTANCE)[k] = distance, end_column(a, END_KIND)[k] = kind;
        const double is_near = distance < INFINITY;
        const double side =
            copysign(1, slope.x * (l->out[0] - x[k]) + slope.y * (l->out[1] - y[k]));
        column_of(fields, COLUMN_WEIGHT)[k] = is_near * weight;
        column_of(fields, COLUMN_SLOPE_X)[k] = side * slope.x;
        column_of(fields, COLUMN_SLOPE_Y)[k] = side * slope.y;
        column_of(fields, COLUMN_LEVEL)[k] =
            is_near ? side * (distance - slope.x * x[k] - slope.y * y[k]) : 0;
    }
}

/* An iterated Kalman update. The loss starts as wide as the ends may be off, and narrows. */
static void align(Alignment *a, double *guess) {
    double *fields = fields_of(a), prior[GUESS_SCORE], variances[MOST_CHANNELS];
    const Belief belief = {POSE, guess, guess + GUESS_COVARIANCE};
    const double *P = belief.covariance;
    copy(prior, guess, GUESS_SCORE);
    fields[FRAME_COS] = fields[FRAME_ALONG] = 1, fields[FRAME_SIN] = 0;
    double width = fmin(sqrt(P[0] + P[4] + LEVER * LEVER * P[8]), WIDEST);
    for (int i = 0; i < MOST_ITERATIONS; i++, width *= NARROWING) {
        Linearisation l;
        Factors f;
        fields[FRAME_WIDTH] = fmax(width, a->noise);
        read_field(a, guess, &l);
        factor_readings(a->sensor, a->u, a->view, fields, POSE, &f);
        compress(fields, &f, &l);
        for (int c = 0; c < l.channels; c++) variances[c] = c < POSE ? 1 / f.D[c] : INFINITY;
        copy(guess, prior, GUESS_SCORE);
        correct(&belief, &l, variances);
        const double move =
            hypot(guess[0] - l.z[0], guess[1] - l.z[1]) + LEVER * fabs(guess[2] - l.z[2]);
        if (width <= a->noise && move < SETTLED * a->noise) break;
    }
}

/* Says what became of each reading, and scores the guess. */
static void assess(Alignment *a, double *guess) {
    const int count = count_of(fields_of(a));
    const double *x = end_column(a, END_X), *y = end_column(a, END_Y);
    double *kinds = end_column(a, END_KIND), *shares = guess + GUESS_SHARES, fit = 0;
    double squares = 0, buried = 0;
    Linearisation l;
    read_field(a, guess, &l);
    clear(shares, KINDS);
    for (int k = 0; k < count; k++) {
        const double distance = end_column(a, END_DISTANCE)[k], widths = distance / a->noise;
        if (widths > ON_WALL) {
            kinds[k] = trace_beam(a->map, a->u[0], a->u[1], x[k], y[k]);
        } else {
            fit += 1 - pow(widths / ON_WALL, 2);
            squares += distance * distance, buried += !distance;
        }
        shares[(int)kinds[k]] += 1.0 / count;
    }
    guess[GUESS_SCORE] = fit / count + BLOCKED * shares[UNEXPLAINED] - shares[THROUGH_WALL];
    const double on_walls = fmax(count * (shares[ON_MAP] + shares[ON_RECENT]), 1);
    a->misfit = sqrt(squares / on_walls), a->buried = buried / on_walls;
}

/* Moves each guess to where the frame fits best. */
void frame_align(Alignment *a, double *guesses, int count) {
    for (double *guess = guesses; guess < guesses + count * GUESS_WIDTH; guess += GUESS_WIDTH)
        align(a, guess), assess(a, guess);
}

/* Copies a frame, and the calibration that it is to be read with. */
void frame_take(Alignment *a, const Window *w, const void *reading) {
    copy(a->reading, reading, reading_width(a->sensor));
    copy(a->calibration, w->calibration + a->sensor->first_calibration, a->sensor->calibrations);
}

/* A guess at `offset` from the window's pose of `age` periods ago, and at least that uncertain. */
static void predict_guess(const Window *w, int age, const double *offset, double *guess) {
    const double *pose = w->poses + POSE * (w->horizon - age);
    for (int i = 0; i < POSE; i++) {
        double *row = guess + GUESS_COVARIANCE + POSE * i;
        for (int j = 0; j < POSE; j++)
            row[j] = GATE_CAUTION * w->newest->covariance[i * w->newest->size + j];
        guess[i] = pose[i] + offset[i];
        row[i] += pow(LEAST_SPREAD[i], 2) + pow(offset[i] / 2, 2);
    }
}

/* Aligns a frame from the window's prediction, and if it scores less than `expected` there, from
 * poses round about too: odometry is now and then far worse than it claims. */
void frame_track(Alignment *a, const Window *w, int age, double expected) {
    predict_guess(w, age, (const double[POSE]){0}, a->best);
    frame_align(a, a->best, 1);
    if (a->best[GUESS_SCORE] >= expected) return;
    double needed = a->best[GUESS_SCORE] + BETTER, other[GUESS_WIDTH];
    for (int k = 0; k < 3 * 3 * 5; k++) {
        const double offset[] = {(k % 3 - 1) * STRIDE[0], (k / 3 % 3 - 1) * STRIDE[1],
                                 (k / 9 - 2) * STRIDE[2]};
        predict_guess(w, age, offset, other);
        frame_align(a, other, 1);
        if (other[GUESS_SCORE] <= needed) continue;
        copy(a->best, other, GUESS_WIDTH);
        needed = other[GUESS_SCORE];
    }
    assess(a, a->best);
}

/* Keeps the readings that are on walls, with the walls' own directions, and finds the axes. */
static void fix_planes(Alignment *a) {
    double *fields = fields_of(a), *weights = column_of(fields, COLUMN_WEIGHT), xx_yy = 0, xy = 0;
    double *nx = column_of(fields, COLUMN_SLOPE_X), *ny = column_of(fields, COLUMN_SLOPE_Y);
    double *levels = column_of(fields, COLUMN_LEVEL);
    for (int k = 0; k < count_of(fields); k++) {
        const double x = end_column(a, END_X)[k], y = end_column(a, END_Y)[k];
        const double kind = end_column(a, END_KIND)[k];
        if (kind > ON_RECENT) {
            weights[k] = 0;
            continue;
        }
        if (!end_column(a, END_DISTANCE)[k]) weights[k] *= BURIED;
        Point n = wall_normal(kind == ON_MAP ? a->map : a->recent, x, y, (Point){nx[k], ny[k]});
        if (n.x * (a->u[0] - x) + n.y * (a->u[1] - y) < 0) n = (Point){-n.x, -n.y};
        const double distance = (levels[k] + nx[k] * x + ny[k] * y) * (nx[k] * n.x + ny[k] * n.y);
        nx[k] = n.x, ny[k] = n.y, levels[k] = distance - n.x * x - n.y * y;
        xx_yy += n.x * n.x - n.y * n.y, xy += n.x * n.y;
    }
    const double axis = atan2(2 * xy, xx_yy) / 2;
    /* If a corridor's axis jittered from scan to scan, its turns would seem to fix the length. */
    if (fabs(remainder(axis - a->axis, M_PI)) > STEADY_AXIS) a->axis = axis;
    fields[FRAME_COS] = cos(a->axis), fields[FRAME_SIN] = sin(a->axis);
}

/* Completes the reading for the window, at the guess that was tried last. `spread` is the error of
 * one reading, and `shared` that of all together, in metres. A channel of which they say nothing is
 * not measured. */
void frame_settle(Alignment *a, double spread, double shared) {
    const Sensor *s = a->sensor;
    double *fields = fields_of(a), *measured = a->reading + 1, *stated = measured + s->channels;
    const int count = count_of(fields);
    fix_planes(a);

    /* An error in a wall's direction feigns a slope along it: as if the wall were turned across,
     * times that error. Only what exceeds this counts, so that a bare corridor fixes no length. */
    double turned[s->fields];
    Column feigned[MOST_CHANNELS + 1];
    copy(turned, fields, s->fields);
    for (int k = 0; k < count; k++) {
        column_of(turned, COLUMN_SLOPE_X)[k] = -column_of(fields, COLUMN_SLOPE_Y)[k];
        column_of(turned, COLUMN_SLOPE_Y)[k] = column_of(fields, COLUMN_SLOPE_X)[k];
    }
    compare_readings(s, a->u, a->view, turned, feigned);
    const double of_all[MOST_CHANNELS] = {shared, shared, shared / LEVER};
    Factors f;
    factor_readings(s, a->u, a->view, fields, s->channels, &f);
    for (int c = 0; c < s->channels; c++) {
        double information = 0;
        for (int k = 0; k < count; k++)
            information +=
                f.weights[k] * greater(pow(f.Q[c][k], 2) - pow(NORMAL_ERROR * feigned[c][k], 2), 0);
        measured[c] = information > RIDGE ? 0 : NAN;
        stated[c] = hypot(spread / a->noise / sqrt(information + RIDGE), of_all[c]);
    }
    fields[FRAME_ALONG] = !isnan(measured[1]);
}
