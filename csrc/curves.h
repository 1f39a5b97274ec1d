/* A function of a count that is never negative, kept as panels. Where it has none it is 0. */
#ifndef MQS_CURVES_H
#define MQS_CURVES_H

#include "rules.h"
#include "task.h"

/* The counts begin, begin + stride and so on. */
typedef struct {
    int64_t begin, count, stride;
} run;

static inline int64_t run_end(run run) { return run.begin + (run.count - 1) * run.stride + 1; }

/* The counts of a run from its `first` on, as many as a batch holds. */
batch batch_of(run run, int64_t first);

/* Every value itself, or a polynomial through NODES values or through their logarithms. */
typedef enum { TABLE, POLYNOMIAL, EXPONENTIAL } panel_form;

enum { BLUR_MOMENTS = 19 };

typedef struct {
    run run;
    panel_form form;
    double peak;                                /* the largest sample, by size */
    double moments[BLUR_MOMENTS], moment_error; /* set by `condense` */
    union {
        struct {
            double values[LONGEST_DIRECT + 8],
                errors[LONGEST_DIRECT + 8]; /* with a vector's room */
        } table;
        struct {
            double nodes[NODES], factors[NODES]; /* for `interpolate`, in units of the peak */
            double values[NODES];
            double unit;
            /* A value errs by relative * value + inherited, and between the nodes by `absolute`
             * more. */
            double relative, inherited, absolute;
        };
    };
} curve_panel;

enum { MOST_ZONES = 24 };

typedef struct {
    curve_panel *panels; /* in no order */
    int64_t count, capacity;
    span support;
    double peak, total;
    /* Each sharp feature lies in one of these. An empty one is a break before its `begin`. */
    span zones[MOST_ZONES];
    int zone_count;
} curve;

void free_curve(curve *curve);

/* Makes it 0, with no zones. It keeps its memory. */
void clear_curve(curve *curve);

/* Joins the zone to one that overlaps it. A zone is only a hint, so a full list drops it. */
void add_zone(curve *curve, span zone);

/* Turn the samples at a rule's nodes into a panel, whose run is set. The second returns the
 * relative error that it adds, or infinity with the panel untouched if a sample has no logarithm.
 */
void fit_polynomial(curve_panel *panel, const rule *rule, const samples *samples,
                    const weighing *weighed);
double fit_exponential(curve_panel *panel, const rule *rule, const samples *samples,
                       const batch_loops *loops, weighing *of_logs);

/* A single value can err by this many times the missing coefficients: on a short run, or where the
 * samples alternate. In a sum over the panel that averages out. */
#define WORST_POINT 8.0

/* The size of the first coefficients that a polynomial lacks, judged from its last four. */
double missing_coefficients(const weighing *weighed);

/* Multiplies samples by the panel at their counts, which must be in its run. If `at_nodes`, they
 * are the very counts that it was fitted to. */
void multiply_by_panel(const curve_panel *panel, const batch *at, bool at_nodes, samples *samples,
                       const batch_loops *loops);

/* Writes out the curve at every one of these counts. */
void read_curve(const curve *curve, span counts, double *values, double *errors,
                const batch_loops *loops);

#endif
