#include "layouts.h"

#include <string.h>

/* Offsets within a piece must be exact as doubles. */
#define LONGEST_PIECE ((int64_t)1 << 52)

void add_mark(mark_list *marks, int64_t mark)
{
    int place = marks->count;
    while (place > 0 && marks->at[place - 1] > mark) place--;
    if (marks->count == MOST_MARKS || (place > 0 && marks->at[place - 1] == mark)) return;
    memmove(marks->at + place + 1, marks->at + place,
            (size_t)(marks->count++ - place) * sizeof mark);
    marks->at[place] = mark;
}

void add_loose_mark(mark_list *marks, int64_t mark)
{
    for (int at = 0; at < marks->count; at++)
        if (llabs(marks->at[at] - mark) <= 2) return;
    add_mark(marks, mark);
}

/* A Gaussian that fills a band needs short pieces only in its middle. */
void mark_zone(mark_list *marks, span zone, double tolerance)
{
    static const double FRACTIONS[][4] = {{0.5}, {0.27, 0.5, 0.73}, {0.27, 0.425, 0.575, 0.73}};
    const double *fractions = FRACTIONS[(tolerance < 1e-7) + (tolerance < 1e-12)];
    double width = (double)(zone.end - zone.begin);
    add_mark(marks, zone.begin);
    for (int at = 0; at < 4 && width > 5 * LONGEST_DIRECT; at++)
        add_mark(marks, zone.begin + (int64_t)(width * fractions[at]));
    add_mark(marks, zone.end);
}

void use_marks(layout *layout, const mark_list *marks)
{
    layout->marks = marks->at;
    layout->mark_count = marks->count;
}

typedef struct {
    const layout *layout;
    int parity;
    void (*take)(void *, run);
    void *taker;
} cutter;

static void take_parity(const cutter *cutter, span part, int parity)
{
    int64_t begin = part.begin + ((part.begin ^ parity) & 1);
    if (begin < part.end) cutter->take(cutter->taker, (run){begin, (part.end - begin + 1) / 2, 2});
}

static void take_part(const cutter *cutter, span part)
{
    int64_t length = part.end - part.begin;
    if (cutter->parity != EITHER_PARITY) {
        take_parity(cutter, part, cutter->parity);
    } else if (length > LONGEST_DIRECT &&
               !is_empty(common_part(part, cutter->layout->alternating))) {
        take_parity(cutter, part, 0);
        take_parity(cutter, part, 1);
    } else {
        cutter->take(cutter->taker, (run){part.begin, length, 1});
    }
}

/* A power of the count is a polynomial, to a double's precision, over a factor of 4. */
static int64_t graded_end(const cutter *cutter, span rest)
{
    int64_t direct = cutter->parity == EITHER_PARITY ? LONGEST_DIRECT : 2 * LONGEST_DIRECT;
    int64_t size = larger(rest.begin, cutter->layout->graded_from);
    if (rest.end / 4 <= size) return rest.end;
    return smaller(rest.end, larger(4 * size, rest.begin + direct));
}

/* Whole steps of `longest` keep their lengths, and so their rules, from one sum to the next. */
static void cut_stretch(const cutter *cutter, span rest)
{
    const layout *layout = cutter->layout;
    int64_t longest = layout->longest ? smaller(layout->longest, LONGEST_PIECE) : LONGEST_PIECE;
    int64_t last = layout->longest ? smaller(rest.end, layout->band.end) : rest.end;
    if (layout->longest && layout->band.begin - rest.begin >= longest)
        rest.begin = layout->band.begin >= rest.end
                         ? rest.end
                         : layout->band.begin - (layout->band.begin - rest.begin) % longest;
    while (rest.begin < last) {
        span part = {rest.begin, smaller(rest.end, rest.begin + longest)};
        if (layout->graded) part.end = graded_end(cutter, part);
        if (!layout->longest || part.end > layout->band.begin) take_part(cutter, part);
        rest.begin = part.end;
    }
}

static void cut_at_alternation(const cutter *cutter, span rest)
{
    span alternating = cutter->layout->alternating;
    int64_t ends[] = {alternating.begin, alternating.end};
    for (int at = 0; at < 2 && cutter->parity == EITHER_PARITY && !is_empty(alternating); at++)
        if (ends[at] > rest.begin + LONGEST_DIRECT && ends[at] < rest.end - LONGEST_DIRECT) {
            cut_stretch(cutter, (span){rest.begin, ends[at]});
            rest.begin = ends[at];
        }
    cut_stretch(cutter, rest);
}

void lay_out(const layout *layout, run within, void (*take)(void *, run), void *taker)
{
    cutter cutter = {layout, layout->parity, take, taker};
    span rest = common_part(layout->range, (span){within.begin, run_end(within)});
    if (is_empty(rest)) return;
    if (within.stride == 2) {
        if (cutter.parity == 1 - (within.begin & 1)) return;
        cutter.parity = (int)(within.begin & 1);
    }
    for (int at = 0; at < layout->mark_count && layout->marks[at] < rest.end; at++)
        if (layout->marks[at] > rest.begin) {
            cut_at_alternation(&cutter, (span){rest.begin, layout->marks[at]});
            rest.begin = layout->marks[at];
        }
    cut_at_alternation(&cutter, rest);
}
