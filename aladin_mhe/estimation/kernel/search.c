/* The coarse search of a grid: every heading, at every place of a lattice. */
#pragma once

#include "walls.h"

/* Places that lie side by side, scored at once. Left to itself the compiler takes them singly. */
enum { LANES = 32 };
typedef unsigned char Lanes __attribute__((vector_size(LANES), aligned(1), may_alias));

/* Scores BLOCK x BLOCK places, from (left, top) on, by the closeness to a wall, up to CLOSEST, of
 * each point of a scan. `offsets` has each point's column and row for each heading, and
 * `closeness` has an empty margin of BLOCK. For each sector of headings and each place, `best`
 * gets 256 times the highest score, plus its heading. */
void search_block(const unsigned char *closeness, int columns, int rows, int left, int top,
                  const int *offsets, unsigned short *best) {
    memset(best, 0, SECTORS * BLOCK * BLOCK * sizeof *best);
    for (int heading = 0; heading < HEADINGS; heading++) {
        size_t starts[SEARCH_POINTS];
        int count = 0;
        for (int k = 0; k < SEARCH_POINTS; k++, offsets += 2) {
            const int i = left + offsets[0], j = top + offsets[1];
            if (i >= 0 && j >= 0 && i <= columns - BLOCK && j <= rows - BLOCK)
                starts[count++] = (size_t)j * columns + i;
        }
        unsigned short *restrict own = best + heading * SECTORS / HEADINGS * BLOCK * BLOCK;
        for (size_t j = 0; j < BLOCK; j++, own += BLOCK) {
            Lanes sums[BLOCK / LANES] = {0};
            for (int k = 0; k < count; k++)
                for (int i = 0; i < BLOCK / LANES; i++)
                    sums[i] += ((const Lanes *)(closeness + starts[k] + j * columns))[i];
            unsigned char scores[BLOCK];
            memcpy(scores, sums, BLOCK);
            for (int i = 0; i < BLOCK; i++) {
                const unsigned short score = (unsigned short)(256 * scores[i] + heading);
                own[i] = score > own[i] ? score : own[i];
            }
        }
    }
}
