/* What the MQSVIS programs make of a grid: raw sums, and the text of a plot file. */
#include <math.h>

#include "base/double_double.h"
#include "base/memory.h"
#include "base/task.h"

/* So many rows are summed together, which keeps the mirror image's columns in the cache. */
enum { ROWS_AT_ONCE = 32 };

typedef struct {
    const double *cells, *mirrored;
    int64_t rows, columns;
    mqs_mirror_sums *sums; /* of each row */
} overlap_job;

/* The product of two cells times this can neither overflow nor underflow. */
#define HALF_RANGE 0x1p500

static void sum_overlaps(void *opaque, void *scratch, int64_t index)
{
    (void)scratch;
    const overlap_job *job = opaque;
    int64_t first = index * ROWS_AT_ONCE, count = smaller(ROWS_AT_ONCE, job->rows - first);
    double totals[ROWS_AT_ONCE] = {0}, overlaps[ROWS_AT_ONCE] = {0};
    for (int64_t column = 0; column < job->columns; column++)
        for (int64_t row = 0; row < count; row++) {
            double p = job->cells[(first + row) * job->columns + column];
            double q = job->mirrored[column * job->rows + first + row];
            totals[row] += p + q;
            overlaps[row] += sqrt((p * HALF_RANGE) * (q * HALF_RANGE));
        }
    for (int64_t row = 0; row < count; row++)
        job->sums[first + row] = (mqs_mirror_sums){totals[row], 2.0 * overlaps[row] / HALF_RANGE};
}

mqs_status mqs_sum_mirrored(const double *cells, const double *mirrored, int64_t rows,
                            int64_t columns, mqs_mirror_sums *sums, mqs_task *task)
{
    overlap_job job = {cells, mirrored, rows, columns, allocate(rows, sizeof *sums)};
    if (!job.sums) return MQS_NO_MEMORY;
    mqs_status status = run_in_parallel((parallel_loop){.work = sum_overlaps}, &job,
                                        (rows + ROWS_AT_ONCE - 1) / ROWS_AT_ONCE, 1.0, task);
    ddouble total = dd_of(0.0), overlap = dd_of(0.0);
    for (int64_t row = 0; row < rows; row++) {
        total = dd_add_d(total, job.sums[row].total);
        overlap = dd_add_d(overlap, job.sums[row].overlap);
    }
    *sums = (mqs_mirror_sums){total.high, overlap.high};
    free(job.sums);
    return status;
}

mqs_row_sums mqs_sum_row(const double *cells, int64_t count, int64_t k, int64_t first_l)
{
    mqs_row_sums sums = {0};
    for (int64_t at = 0; at < count; at++) {
        double p = cells[at], l = (double)(first_l + at);
        sums.ahead += first_l + at < k ? p : 0.0;
        sums.behind += first_l + at > k ? p : 0.0;
        sums.l += p * l;
        sums.ll += p * l * l;
        sums.maximum = p > sums.maximum ? p : sums.maximum;
    }
    if (k >= first_l && k < first_l + count) sums.diagonal = cells[k - first_l];
    return sums;
}

double mqs_smallest(const double *cells, int64_t count)
{
    double smallest = HUGE_VAL;
    for (int64_t at = 0; at < count; at++) smallest = cells[at] < smallest ? cells[at] : smallest;
    return smallest;
}

/* Right-aligned, and padded with `padding`. Returns the end. */
static char *write_whole(char *text, int64_t number, int width, char padding)
{
    for (int at = width - 1; at >= 0; at--, number /= 10)
        text[at] = number > 0 || at == width - 1 ? (char)('0' + number % 10) : padding;
    return text + width;
}

/* To 15 digits. printf would take longer for the million cells of a tile than their sums do. */
static char *write_scientific(char *text, double value)
{
    const int64_t unit = 100000000000000;
    int exponent = value > 0.0 ? (int)floor(log10(value)) : 0;
    int64_t digits = llrint(value / pow(10.0, exponent) * (double)unit);
    if (value > 0.0 && (digits < unit || digits >= 10 * unit)) {
        exponent += digits < unit ? -1 : 1;
        digits = smaller(llrint(value / pow(10.0, exponent) * (double)unit), 10 * unit - 1);
    }
    text = write_whole(text, digits / unit, 1, '0');
    *text++ = '.';
    text = write_whole(text, digits % unit, 14, '0');
    *text++ = 'e';
    *text++ = exponent < 0 ? '-' : '+';
    return write_whole(text, abs(exponent), 3, '0');
}

int64_t mqs_plot_row(const double *cells, int64_t k, mqs_axis l, mqs_plot_style style, char *text)
{
    char *end = text;
    for (int64_t at = 0; at < l.count; at++) {
        end = write_whole(end, k, style.width_of_k, ' ');
        *end++ = ' ';
        end = write_whole(end, l.starts[at], style.width_of_l, ' ');
        *end++ = ' ';
        end = write_scientific(end, cells[at] < style.floor ? 0.0 : cells[at] * style.scale);
        *end++ = '\n';
    }
    *end++ = '\n';
    return end - text;
}
