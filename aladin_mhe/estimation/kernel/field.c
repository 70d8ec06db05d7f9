/* The distance field: drawing it, and reading it. */
#pragma once

#include "walls.h"

static const int SKIN = 4;          /* cells; deeper inside a solid, no beam can end */
static const double JOINED = 0.3;   /* m; ends that lie closer are taken to be of one wall */
static const double SHORT_OF = 0.3; /* m before its end, where a beam may be grazing its wall */
enum { STENCIL = 3 };               /* cells to each side, over which a wall's direction is taken */

typedef struct {
    double x, y;
} Point;

static Point in_cells(const Field *f, double x, double y) {
    const double per_metre = 1 / f->cell, dx = (x - f->x) * per_metre, dy = (y - f->y) * per_metre;
    return (Point){f->cos * dx + f->sin * dy, f->cos * dy - f->sin * dx};
}

static int is_inside(const Field *f, Point p, int margin) {
    return p.x >= margin && p.y >= margin && p.x < f->columns - 1 - margin &&
           p.y < f->rows - 1 - margin;
}

static unsigned char *nearest_cell(const Field *f, Point p) {
    return f->values + (size_t)(p.y + 0.5) * f->columns + (size_t)(p.x + 0.5);
}

static void draw_wall(const Field *f, unsigned char *cell) {
    const int side = 2 * f->radius + 1, columns = f->columns;
    const unsigned char *restrict stamp = f->stamp;
    unsigned char *restrict row = cell - (size_t)f->radius * (columns + 1);
    for (int j = 0; j < side; j++, row += columns, stamp += side)
        for (int i = 0; i < side; i++) row[i] = stamp[i] < row[i] ? stamp[i] : row[i];
}

/* Draws the cells of its grid whose occupancy is `wall` or more. */
void field_draw_grid(const Field *f, int wall) {
    const int columns = f->columns - 2 * f->radius, rows = f->rows - 2 * f->radius;
    for (int j = 0; j < rows; j++)
        for (int i = 0; i < columns; i++) {
            const signed char *cell = f->occupancy + (size_t)j * columns + i;
            if (*cell < wall) continue;
            int is_buried = i >= SKIN && j >= SKIN && i < columns - SKIN && j < rows - SKIN;
            for (int k = -SKIN; k <= SKIN && is_buried; k++)
                is_buried = cell[k] >= wall && cell[k * columns] >= wall;
            if (!is_buried) draw_wall(f, nearest_cell(f, (Point){i + f->radius, j + f->radius}));
        }
}

/* The bilinear distance in metres, and its slope in the map frame. Infinite out of reach. */
static inline double field_at(const Field *f, double x, double y, Point *slope) {
    const Point p = in_cells(f, x, y);
    *slope = (Point){0, 0};
    if (!is_inside(f, p, STENCIL)) return INFINITY;
    const int i = (int)p.x, j = (int)p.y;
    const unsigned char *low = f->values + (size_t)j * f->columns + i, *high = low + f->columns;
    if (low[0] == FAR) return INFINITY;
    const double twist = high[1] - high[0] - low[1] + low[0], scale = f->quantum / f->cell;
    const double by_x = low[1] - low[0] + (p.y - j) * twist, up = high[0] - low[0];
    const double by_y = up + (p.x - i) * twist;
    *slope =
        (Point){scale * (f->cos * by_x - f->sin * by_y), scale * (f->sin * by_x + f->cos * by_y)};
    return f->quantum * (low[0] + (p.x - i) * by_x + (p.y - j) * up);
}

/* Draws the outline through a scan's ends, except where it is within `known` of a wall already. */
void field_draw_ends(const Field *f, const double *x, const double *y, int count, double known) {
    int is_new[MOST_READINGS];
    Point slope;
    for (int k = 0; k < count; k++) is_new[k] = field_at(f, x[k], y[k], &slope) > known;
    for (int k = 0; k < count; k++) {
        const Point to = in_cells(f, x[k], y[k]), from = k ? in_cells(f, x[k - 1], y[k - 1]) : to;
        const double length = hypot(to.x - from.x, to.y - from.y);
        const int steps = length * f->cell < JOINED ? (int)length + 1 : 1;
        for (int i = 0; is_new[k] && i < steps; i++) {
            const Point p = {to.x + (from.x - to.x) * i / steps,
                             to.y + (from.y - to.y) * i / steps};
            if (is_inside(f, p, f->radius) && *nearest_cell(f, p)) draw_wall(f, nearest_cell(f, p));
        }
    }
}

/* The unit normal of the wall near a point within reach, either way round. The bilinear slope will
 * not do: it takes each step of a slanted wall's cells for a corner. But half the Hessian of the
 * squared distance from a line is n n^T, on both sides of it, and can be taken over many cells. */
static Point wall_normal(const Field *f, double x, double y, Point slope) {
    const unsigned char *centre = nearest_cell(f, in_cells(f, x, y));
    double xx = 0, xy = 0, yy = 0;
    for (int j = -1; j <= 1; j++)
        for (int i = -1; i <= 1; i++) {
            const int value = centre[STENCIL * (j * f->columns + i)], square = value * value;
            xx += (3 * i * i - 2) * square / 3.0, yy += (3 * j * j - 2) * square / 3.0;
            xy += i * j * square / 4.0;
        }
    /* Directions without a sign add up at twice their angle. Round a post, the slope decides. */
    const double unit = 2 * pow(STENCIL * f->cell / f->quantum, 2), hint = 0.1;
    const double c = f->cos * f->cos - f->sin * f->sin, s = 2 * f->sin * f->cos;
    const double a =
        (c * (xx - yy) - s * 2 * xy) / unit + hint * (slope.x * slope.x - slope.y * slope.y);
    const double b = (s * (xx - yy) + c * 2 * xy) / unit + hint * 2 * slope.x * slope.y;
    const double cosine = a / sqrt(a * a + b * b + 1e-18);
    return (Point){sqrt((1 + cosine) / 2), copysign(sqrt((1 - cosine) / 2), b)};
}

/* What lies in the way of a beam that has not ended on a wall. */
static int trace_beam(const Field *f, double x, double y, double end_x, double end_y) {
    const Point from = in_cells(f, x, y), to = in_cells(f, end_x, end_y);
    const double dx = to.x - from.x, dy = to.y - from.y, length = sqrt(dx * dx + dy * dy);
    const double cells_per_unit = f->quantum / f->cell;
    for (double way = 0; way < length - SHORT_OF / f->cell;) {
        const Point p = {from.x + dx / length * way, from.y + dy / length * way};
        if (!is_inside(f, p, 0)) break;
        const int value = *nearest_cell(f, p);
        if (!value) return THROUGH_WALL;
        way += greater(value * cells_per_unit - 1, 0.5); /* no wall can be nearer */
    }
    if (!is_inside(f, to, f->radius)) return OFF_MAP;
    const size_t i = (size_t)(to.x + 0.5) - f->radius, j = (size_t)(to.y + 0.5) - f->radius;
    return f->occupancy[j * (f->columns - 2 * f->radius) + i] < 0 ? OFF_MAP : UNEXPLAINED;
}
