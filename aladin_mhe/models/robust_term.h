/* A sensor's term of the cost, from its generated `linearise`: for each channel
 *     weight * log(1 + sharpness * e^2) / (2 * sharpness),   e = precision * residual.
 * That is Cauchy's loss, which Gauss-Newton sees as least squares under a weight.
 * It follows layout.h and a SIZE, CHANNELS and WIDTH, so that every loop has a fixed length. */

static inline void accumulate(const double *z, const double *rows, int count, double *gradient,
                              double hessian[SIZE][SIZE]) {
    for (const double *row = rows; row < rows + count * WIDTH; row += WIDTH) {
        double out[CHANNELS * (1 + SIZE)];
        linearise(SIZE, z, row, 1, out);
        for (int c = 0; c < CHANNELS; c++) {
            const double *noise = row + WIDTH - (CHANNELS - c) * PER_CHANNEL;
            const double *slope = out + CHANNELS + c * SIZE, e = noise[PRECISION] * out[c];
            if (noise[PRECISION] == 0) continue;
            const double weight = noise[WEIGHT] * noise[PRECISION] * noise[PRECISION] /
                                  (1 + noise[SHARPNESS] * e * e);
            for (int i = 0; i < SIZE; i++) gradient[i] += weight * out[c] * slope[i];
            if (hessian)
                for (int i = 0; i < SIZE; i++)
                    for (int j = 0; j < SIZE; j++) hessian[i][j] += weight * slope[i] * slope[j];
        }
    }
}

void term_0(int size, const double *z, const double *rows, int count, double *out) {
    out[0] = out[1] = 0;
    for (const double *row = rows; row < rows + count * WIDTH; row += WIDTH) {
        double residual[CHANNELS * (1 + SIZE)];
        linearise(size, z, row, 1, residual);
        for (int c = 0; c < CHANNELS; c++) {
            const double *noise = row + WIDTH - (CHANNELS - c) * PER_CHANNEL;
            const double e = noise[PRECISION] * residual[c];
            if (noise[PRECISION] != 0)
                out[0] += noise[WEIGHT] * log1p(noise[SHARPNESS] * e * e) / (2 * noise[SHARPNESS]);
        }
    }
}

__attribute__((flatten)) void term_1(int size, const double *z, const double *rows, int count,
                                     double *out) {
    for (int i = 0; i < size; i++) out[i] = 0;
    accumulate(z, rows, count, out, 0);
}

__attribute__((flatten)) void term_2(int size, const double *z, const double *rows, int count,
                                     double *out) {
    double gradient[SIZE] = {0}, hessian[SIZE][SIZE] = {{0}};
    accumulate(z, rows, count, gradient, hessian);
    for (int i = 0; i < size; i++) *out++ = gradient[i];
    for (int i = 0; i < SIZE; i++)
        for (int j = 0; j <= i; j++) *out++ = hessian[i][j];
}
