/* Checks on numbers that came from another process, since the rest of the kernel trusts its sizes.
 */
#include "aladin.h"

int numbers_are_finite(const double *numbers, int count) { return all_finite(numbers, count); }

/* Whether `size` numbers make a request for a single local step on this shape. */
int request_fits(const Shape *s, const double *request, int size) {
    const int counts = REQUEST_HEADER + s->size + s->coupled + s->bounds + s->constants;
    if (size < counts + s->slots) return 0;
    double expected = counts + s->slots;
    for (int slot = 0; slot < s->slots; slot++) {
        const double count = request[counts + slot];
        if (!(count >= 0 && count <= size && count == floor(count))) return 0;
        expected += count * s->terms[s->slot_term[slot]]->row_width;
    }
    const double extra = request[ASK_EXTRA];
    return expected == size && request[ASK_STEPS] == 1 &&
           (extra == NO_EXTRA || extra == EXTRA_ADJOINT || extra == EXTRA_MATRICES);
}
