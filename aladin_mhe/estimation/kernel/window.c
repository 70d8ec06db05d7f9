/* Moving the window, admitting sightings, and passing both to the solver and back. */
#include "belief.c"

/* A sub-window alone need not fix its own first pose, so H gets this share of the window's
 * information added: enough to factorise, too little to show in the covariance. */
static const double DAMPING = 1e-8;

/* The gate takes the pose to be this much more uncertain, in variance, than the model says. After
 * a long gap the pose dominates, and a hopeful model would lock good sightings out. */
static const double GATE_CAUTION = 4;

static int sum(const int *counts, int from, int to) {
    int total = 0;
    for (int k = from; k < to; k++) total += counts[k];
    return total;
}

static void marginalise_first_stage(Window *w) {
    const double *row = w->rows, *pose = w->poses + POSE;
    if (w->fixed_prior) {
        current_state(w, pose, w->arrival->mean);
        return;
    }
    predict(w, w->arrival, 0);
    for (int sensor = 0; sensor < w->sensors; sensor++)
        for (int k = 0; k < w->counts[sensor]; k++, row += w->row_width)
            absorb(w, w->arrival, pose, sensor, row);
}

static void shift(double *a, int count, int by) {
    copy(a, a + by, count - by);
    clear(a + count - by, by);
}

/* The warm start of lambda. A boundary's lambda balances the gradient of all that lies before it,
 * and each boundary has just had one more stage pass to that side. */
static void move_multipliers(const Window *w) {
    const int d = w->dimension;
    const double *row = w->rows;
    for (int part = 1, counted = 0; part < w->solver->part_count; part++) {
        const int stage = w->part_start[part] - 1;
        const double *pose = w->poses + POSE * stage, *costate = w->costates + POSE * stage;
        const double nothing[POSE] = {0};
        double *lambda = w->solver->multipliers + (part - 1) * d, slope[d];
        const Propagation p =
            propagate(w, pose, w->noises + POSE * stage, w->motions + w->motion_width * stage);
        for (int i = 0; i < POSE; i++) {
            spread_row(w, nothing, p.slope[i] + 2 * POSE, 0, ODOMETRY, slope);
            add_scaled(lambda, costate[i], slope, POSE, d);
            lambda[i] = -costate[i];
        }
        row += sum(w->counts, counted, stage * w->sensors) * w->row_width;
        counted = stage * w->sensors;
        for (int sensor = 0; sensor < w->sensors; sensor++, counted++)
            for (int k = 0; k < w->counts[counted]; k++, row += w->row_width) {
                const Linearisation l = linearise(w, pose + POSE, sensor, row);
                for (int i = 0; i < 2; i++) {
                    sighting_row(w, l.slope[i], sensor, slope);
                    add_scaled(lambda, -l.weight[i] * l.error[i], slope, 0, d);
                }
            }
    }
}

/* Moves the window on by one period, in which the robot made `motion`. */
void window_advance(Window *w, const double *motion) {
    const int last = w->horizon - 1, leaving = sum(w->counts, 0, w->sensors);
    marginalise_first_stage(w);
    shift(w->rows, w->stored * w->row_width, leaving * w->row_width);
    w->stored -= leaving;
    memmove(w->counts, w->counts + w->sensors, (size_t)last * w->sensors * sizeof(int));
    memset(w->counts + last * w->sensors, 0, (size_t)w->sensors * sizeof(int));
    shift(w->poses, POSE * (w->horizon + 1), POSE);
    shift(w->noises, POSE * w->horizon, POSE);
    shift(w->costates, POSE * w->horizon, POSE);
    shift(w->motions, w->motion_width * w->horizon, w->motion_width);

    copy(w->motions + w->motion_width * last, motion, w->motion_width);
    predict(w, w->newest, last);
    copy(w->poses + POSE * w->horizon, w->newest->mean, POSE);

    const double sharpest = 1 / (w->loss_width * w->loss_width);
    for (int k = 1; k <= w->stored; k++)
        for (double *s = w->rows + k * w->row_width - 2; s < w->rows + k * w->row_width; s++)
            *s = 4 * *s < sharpest ? 4 * *s : sharpest;
    move_multipliers(w);
}

/* Gates one sighting. Its loss starts as wide as its residual is expected to be, and narrows with
 * each step: a narrow loss would take the first sighting after a gap for an outlier. */
static int judge(const Window *w, const double *pose, int sensor, double *row, Verdict *verdict) {
    const int d = w->dimension;
    const Linearisation l = linearise(w, pose, sensor, row);
    double h[2][d], ph[2][d], from_pose[2];
    for (int k = 0; k < 2; k++) {
        sighting_row(w, l.slope[k], sensor, h[k]);
        times_covariance(w, w->newest, h[k], ph[k]);
        from_pose[k] = dot(h[k], ph[k], 0, d);
        const double sigma = l.precision[k] > 0 ? 1 / l.precision[k] : NAN;
        verdict->residual[k] = -l.error[k] * sigma;
        verdict->spread[k] = sqrt(1 + from_pose[k]) * sigma;
        row[w->row_width - 2 + k] = 1 / (w->loss_width * w->loss_width * (1 + from_pose[k]));
    }
    const double a = 1 + GATE_CAUTION * from_pose[0], c = 1 + GATE_CAUTION * from_pose[1];
    const double b = GATE_CAUTION * dot(h[0], ph[1], 0, d), e = l.error[0], f = l.error[1];
    const double distance = (c * e * e - 2 * b * e * f + a * f * f) / (a * c - b * b);
    verdict->accepted = distance <= w->gate * w->gate;
    return (int)verdict->accepted;
}

static void assemble(const Window *w, const double *view, const double *measurements, int k,
                     double *row) {
    const int width = w->row_width - w->view_width - 2;
    copy(row, view, w->view_width);
    copy(row + w->view_width, measurements + k * width, width);
    clear(row + w->row_width - 2, 2);
}

/* Adds to `stage` those of a frame's measurements that pass the gate, and counts them.
 * There must be room for them all. */
int window_admit(Window *w, int stage, int sensor, const double *view, const double *measurements,
                 int count, Verdict *verdicts) {
    const int slot = stage * w->sensors + sensor, width = w->row_width;
    const int later = sum(w->counts, slot + 1, w->horizon * w->sensors);
    double *gap = w->rows + (w->stored - later) * width;
    copy(gap + count * width, gap, later * width);
    int accepted = 0;
    for (int k = 0; k < count; k++) {
        double *row = gap + accepted * width;
        assemble(w, view, measurements, k, row);
        accepted += judge(w, w->poses + POSE * (stage + 1), sensor, row, verdicts + k);
    }
    copy(gap + accepted * width, gap + count * width, later * width);
    w->counts[slot] += accepted;
    w->stored += accepted;
    return accepted;
}

/* Copies between the window and one part's z, in the numbering of subwindow.py. */
static void transfer(const Window *w, int part, const int *place, int into_window) {
    const int start = w->part_start[part], stages = w->part_start[part + 1] - start;
    const struct {
        double *values;
        int count;
    } groups[] = {
        {w->poses + POSE * start, POSE * (stages + 1)},
        {w->noises + POSE * start, POSE * stages},
        {w->newest->mean + POSE, w->dimension - POSE},
        {w->costates + POSE * start, POSE * stages},
    };
    double *z = w->solver->parts[part]->solution;
    for (int g = 0; g < 4; g++)
        for (int k = 0; k < groups[g].count; k++, place++)
            if (into_window) groups[g].values[k] = z[*place];
            else z[*place] = groups[g].values[k];
}

static void write_damping(const Window *w, const Part *block, const int *place, int stages) {
    const int d = w->dimension;
    for (int j = 0; j < d; j++) {
        const double damping = DAMPING / w->newest->covariance[j * d + j];
        if (j >= POSE) block->damping[place[2 * POSE * stages + j]] = damping;
        else
            for (int k = 0; k <= stages; k++) block->damping[place[POSE * k + j]] = damping;
    }
}

/* Writes every part's data and warm start. Returns 0 if the arrival cost has become unusable. */
int window_pack(const Window *w) {
    const int d = w->dimension, *place = w->places;
    const double *rows = w->rows;
    for (int part = 0; part < w->solver->part_count; part++) {
        Part *block = w->solver->parts[part];
        const int start = w->part_start[part], stages = w->part_start[part + 1] - start;
        const int *counts = w->counts + start * w->sensors, slots = stages * w->sensors;
        transfer(w, part, place, 0);
        write_damping(w, block, place, stages);
        place += block->shape->size;

        double *data = block->request + REQUEST_HEADER + block->shape->size + block->shape->coupled;
        copy(data, w->calibration, w->calibrations);
        data += w->calibrations;
        for (int k = 0; k < (part == 0) + stages; k++) *data++ = 1;
        for (int k = 0; k < slots; k++) *data++ = counts[k];
        if (part == 0) {
            if (!write_arrival(w, data)) return 0;
            data += d + d * d;
        }
        copy(data, w->motions + start * w->motion_width, stages * w->motion_width);
        data += stages * w->motion_width;
        const int numbers = sum(counts, 0, slots) * w->row_width;
        copy(data, rows, numbers);
        rows += numbers;
        block->request_size = (int)(data + numbers - block->request);
    }
    return 1;
}

/* Takes the solution into the window. Returns 0, and changes nothing, if its covariance is bad. */
int window_unpack(const Window *w) {
    const int d = w->dimension, *place = w->places;
    const double *solved = w->solver->marginal_covariance, *pose = w->poses + POSE * w->horizon;
    double *mean = w->newest->mean, *covariance = w->newest->covariance;
    if (!factor_covariance(w, solved)) return 0;
    for (int part = 0; part < w->solver->part_count; part++) {
        transfer(w, part, place, 1);
        place += w->solver->parts[part]->shape->size;
    }
    for (int k = 0; k < w->calibrations; k++)
        if (w->belief_index[k] >= 0) w->calibration[k] = mean[w->belief_index[k]];

    const double ahead[] = {cos(mean[2]), sin(mean[2])};
    w->correction[0] = ahead[0] * (pose[0] - mean[0]) + ahead[1] * (pose[1] - mean[1]);
    w->correction[1] = pose[2] - mean[2];
    w->correction[2] = 0;
    for (int i = 0; i < 2; i++)
        for (int j = 0; j < 2; j++)
            w->correction[2] += ahead[i] * ahead[j] * (covariance[i * d + j] - solved[i * d + j]);
    w->correction[3] = covariance[2 * d + 2] - solved[2 * d + 2];
    copy(mean, pose, POSE);
    copy(covariance, solved, d * d);
    return 1;
}

/* For the locator: linearises `each` chosen sightings at each of `count` poses. */
void window_linearise(const Window *w, int count, const double *poses, int each, const int *chosen,
                      const int *sensors, const double *rows, double *numbers) {
    Linearisation *out = (Linearisation *)numbers;
    for (int i = 0; i < count; i++)
        for (int k = 0; k < each; k++, chosen++)
            *out++ =
                linearise(w, poses + POSE * i, sensors[*chosen], rows + *chosen * w->row_width);
}

/* Dead reckoning with the present calibration, in place. */
void window_reckon(const Window *w, double *pose, const double *motion) {
    const double no_noise[POSE] = {0};
    const Propagation moved = propagate(w, pose, no_noise, motion);
    copy(pose, moved.pose, POSE);
}
