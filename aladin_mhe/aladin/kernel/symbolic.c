/* Where the factor L of a sparse matrix is not zero. */
#include "aladin.h"

/* Row i of the matrix has `columns` from start[i] to start[i + 1]. Row i of L has those and their
 * ancestors in the elimination tree. Each entry (i, j) of L advances next[j], after writing i to
 * rows[next[j]] unless `rows` is NULL: so one call counts, and a second one fills. */
void envelope_fill(int size, int pivots, const int *start, const int *columns, int *work, int *next,
                   int *rows) {
    int *parent = work, *visited = work + size;
    for (int i = 0; i < size; i++) {
        parent[i] = size;
        visited[i] = i;
        for (int e = start[i]; e < start[i + 1]; e++)
            for (int j = columns[e]; j < smaller(i, pivots) && visited[j] != i; j = parent[j]) {
                parent[j] = smaller(parent[j], i);
                visited[j] = i;
                if (rows) rows[next[j]] = i;
                next[j]++;
            }
    }
}
