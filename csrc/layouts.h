/* The first division of a sum into pieces, from what is known of its terms beforehand. */
#ifndef MQS_LAYOUTS_H
#define MQS_LAYOUTS_H

#include "curves.h"

enum { EITHER_PARITY = -1, MOST_MARKS = 256 };

typedef struct {
    span range;
    int parity;       /* the terms of the other parity are 0 */
    span alternating; /* here even and odd counts follow different smooth functions */
    /* If set, the terms go as a power of the count, so the pieces grow with it from some count on.
     */
    bool graded;
    int64_t graded_from;
    /* If `longest` is not 0, pieces are no longer, and those outside `band` are left out. */
    int64_t longest;
    span band;
    int64_t omitted_up_to; /* a factor's panels of this length are left out, if wholly in range */
    const int64_t *marks;  /* each starts a piece; they rise */
    int mark_count;
} layout;

static inline layout layout_of(span range) { return (layout){range, .parity = EITHER_PARITY}; }

typedef struct {
    int64_t at[MOST_MARKS];
    int count;
} mark_list;

/* Marks are only hints, so a full list drops them. */
void add_mark(mark_list *marks, int64_t mark);

/* The same, unless there is one next to it. */
void add_loose_mark(mark_list *marks, int64_t mark);

/* Its two ends, and enough between them for a feature that fills it. */
void mark_zone(mark_list *marks, span zone, double tolerance);

void use_marks(layout *layout, const mark_list *marks);

/* Calls `take` with each piece of the layout that lies in `within`. */
void lay_out(const layout *layout, run within, void (*take)(void *, run), void *taker);

#endif
