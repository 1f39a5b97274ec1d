#include "quadrature/first_partition.h"

#include <stdlib.h>
#include <string.h>

#include "quadrature/logarithmic_rule.h"

/* Offsets within a panel must be exact as doubles. */
#define LONGEST_PANEL ((int64_t)1 << 52)

void add_breakpoint(breakpoint_list *breakpoints, int64_t breakpoint)
{
    int place = breakpoints->count;
    while (place > 0 && breakpoints->at[place - 1] > breakpoint) place--;
    if (breakpoints->count == MOST_BREAKPOINTS ||
        (place > 0 && breakpoints->at[place - 1] == breakpoint))
        return;
    memmove(breakpoints->at + place + 1, breakpoints->at + place,
            (size_t)(breakpoints->count - place) * sizeof breakpoint);
    breakpoints->at[place] = breakpoint;
    breakpoints->count++;
}

void add_distinct_breakpoint(breakpoint_list *breakpoints, int64_t breakpoint)
{
    for (int at = 0; at < breakpoints->count; at++)
        if (llabs(breakpoints->at[at] - breakpoint) <= 2) return;
    add_breakpoint(breakpoints, breakpoint);
}

/* A Gaussian needs short panels only in its middle, and more of them for a finer tolerance. */
void add_feature_breakpoints(breakpoint_list *breakpoints, span feature, double tolerance)
{
    static const double FRACTIONS[][4] = {{0.5}, {0.27, 0.5, 0.73}, {0.27, 0.425, 0.575, 0.73}};
    const double *fractions = FRACTIONS[tolerance < 1e-12 ? 2 : tolerance < 1e-7 ? 1 : 0];
    double width = (double)(feature.end - feature.begin);
    add_breakpoint(breakpoints, feature.begin);
    if (width > 5 * LONGEST_DIRECT)
        for (int at = 0; at < 4; at++)
            add_breakpoint(breakpoints, feature.begin + (int64_t)(width * fractions[at]));
    add_breakpoint(breakpoints, feature.end);
}

/* An even rule covers a factor of 4. A logarithmic one covers more, the farther it is under the
 * other shapes. */
static void add_one_side(breakpoint_list *breakpoints, pole of, int64_t sign, int64_t reach)
{
    int64_t nearest = larger(of.finest, 2 * NEAREST_TO_POLE);
    int64_t farthest = smaller(of.widest, reach) / 4;
    if (farthest < LEAST_RATIO * nearest) farthest = nearest;
    if (of.finest < nearest) add_breakpoint(breakpoints, of.at + sign * LONGEST_DIRECT);
    add_breakpoint(breakpoints, of.at + sign * nearest);
    for (int64_t distance = farthest; distance < reach; distance *= 4)
        add_breakpoint(breakpoints, of.at + sign * distance);
    if (farthest / 100 > 30 * nearest) add_breakpoint(breakpoints, of.at + sign * (farthest / 100));
}

void add_pole_breakpoints(breakpoint_list *breakpoints, const partition *plan)
{
    pole of = *plan->pole;
    add_breakpoint(breakpoints, of.at);
    if (plan->range.begin < of.at) add_one_side(breakpoints, of, -1, of.at - plan->range.begin);
    if (plan->range.end > of.at) add_one_side(breakpoints, of, 1, plan->range.end - of.at);
}

void use_breakpoints(partition *plan, const breakpoint_list *breakpoints)
{
    plan->breakpoints = breakpoints->at;
    plan->breakpoint_count = breakpoints->count;
}

typedef struct {
    const partition *plan;
    int parity;
    progression within;
    void (*take)(void *, progression);
    void *taker;
} splitter;

static void take_parity(const splitter *splitter, span part, int parity)
{
    progression own = with_parity(part, parity);
    if (own.count > 0) splitter->take(splitter->taker, own);
}

static void take_part(const splitter *splitter, span part)
{
    int64_t length = part.end - part.begin;
    if (splitter->within.stride > 2) {
        progression own = part_within(splitter->within, part);
        if (own.count > 0) splitter->take(splitter->taker, own);
    } else if (splitter->parity != EITHER_PARITY) {
        take_parity(splitter, part, splitter->parity);
    } else if (length > LONGEST_DIRECT &&
               !is_empty(intersection(part, splitter->plan->alternating))) {
        take_parity(splitter, part, 0);
        take_parity(splitter, part, 1);
    } else {
        splitter->take(splitter->taker, (progression){part.begin, length, 1});
    }
}

/* A power of the count is a polynomial, to a double's precision, over a factor of 4. */
static int64_t graded_end(const splitter *splitter, span rest)
{
    int64_t direct = splitter->parity == EITHER_PARITY ? LONGEST_DIRECT : 2 * LONGEST_DIRECT;
    int64_t size = rest.begin;
    if (rest.end / 4 <= size) return rest.end;
    return smaller(rest.end, larger(4 * size, rest.begin + direct));
}

/* Whole steps of `longest` keep their lengths, and so their rules, from one sum to the next. */
static void split_stretch(const splitter *splitter, span rest)
{
    const partition *plan = splitter->plan;
    int64_t longest = plan->longest ? smaller(plan->longest, LONGEST_PANEL) : LONGEST_PANEL;
    int64_t last = plan->longest ? smaller(rest.end, plan->needed.end) : rest.end;
    if (plan->longest && plan->needed.begin - rest.begin >= longest) {
        if (plan->needed.begin >= rest.end) return;
        rest.begin = plan->needed.begin - (plan->needed.begin - rest.begin) % longest;
    }
    while (rest.begin < last) {
        span part = {rest.begin, smaller(rest.end, rest.begin + longest)};
        if (plan->graded) part.end = graded_end(splitter, part);
        if (!plan->longest || part.end > plan->needed.begin) take_part(splitter, part);
        rest.begin = part.end;
    }
}

static void split_at_alternation(const splitter *splitter, span rest)
{
    span alternating = splitter->plan->alternating;
    int64_t ends[] = {alternating.begin, alternating.end};
    bool matters = splitter->parity == EITHER_PARITY && !is_empty(alternating);
    for (int at = 0; at < 2; at++)
        if (matters && ends[at] > rest.begin + LONGEST_DIRECT &&
            ends[at] < rest.end - LONGEST_DIRECT) {
            split_stretch(splitter, (span){rest.begin, ends[at]});
            rest.begin = ends[at];
        }
    split_stretch(splitter, rest);
}

void for_each_panel(const partition *plan, progression within, void (*take)(void *, progression),
                    void *taker)
{
    splitter splitter = {plan, plan->parity, within, take, taker};
    span rest = intersection(plan->range, span_of(within));
    if (is_empty(rest)) return;
    if (within.stride > 1) {
        if (splitter.parity == 1 - (within.begin & 1)) return;
        splitter.parity = (int)(within.begin & 1);
    }
    for (int at = 0; at < plan->breakpoint_count && plan->breakpoints[at] < rest.end; at++)
        if (plan->breakpoints[at] > rest.begin) {
            split_at_alternation(&splitter, (span){rest.begin, plan->breakpoints[at]});
            rest.begin = plan->breakpoints[at];
        }
    split_at_alternation(&splitter, rest);
}
