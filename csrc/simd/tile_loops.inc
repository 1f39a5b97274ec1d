/* The loops of tile_loops.h, as a part of one_width.inc. */

/* An entry of a column, but for its shared digits. The power of two is built from its bits. */
INLINE double NAMED(entry)(const column_batch *batch, int column, int64_t at)
{
    int64_t joint = batch->offsets[column] + at;
    int64_t biased = batch->exponents[column] + 1023 + batch->shared.exponents[at] +
                     batch->joint.exponents[joint];
    uint64_t bits = (uint64_t)(biased < 0 ? 0 : biased) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return batch->digits[column] * batch->joint.digits[joint] * power;
}

TARGET static void NAMED(fill_first_column)(const column_batch *restrict batch,
                                            double *restrict out)
{
    for (int64_t at = 0; at < batch->length; at++)
        out[at] = batch->shared.digits[at] * NAMED(entry)(batch, 0, at);
}

INLINE void NAMED(add_compensated)(int count, const double *digits, const double *terms,
                                   double *restrict sum, double *restrict excess)
{
    for (int at = 0; at < count; at++) {
        double term = digits[at] * terms[at] - excess[at], total = sum[at] + term;
        excess[at] = (total - sum[at]) - term;
        sum[at] = total;
    }
}

/* The sums of `entry` over the columns, for a few vectors of entries that stay in registers. */
INLINE void NAMED(sum_columns)(const column_batch *batch, int64_t start, double *terms)
{
    VECTOR sums[VECTORS_PER_ROW] = {0};
    for (int column = 0; column < batch->columns; column++)
#pragma GCC unroll 4
        for (int j = 0; j < VECTORS_PER_ROW; j++) {
            int64_t at = start + j * LANES, joint = batch->offsets[column] + at;
            INTEGERS biased = *(const INTEGERS *)(batch->shared.exponents + at) +
                              *(const INTEGERS *)(batch->joint.exponents + joint) +
                              (batch->exponents[column] + 1023);
            /* A comparison gives all ones where it holds, so this is 0 on underflow. */
            VECTOR power = (VECTOR)((biased & (biased > 0)) << 52);
            sums[j] +=
                batch->digits[column] * *(const VECTOR *)(batch->joint.digits + joint) * power;
        }
    memcpy(terms, sums, sizeof sums);
}

TARGET static void NAMED(add_columns)(const column_batch *restrict batch, double *restrict sum,
                                      double *restrict excess)
{
    enum { STRETCH = VECTORS_PER_ROW * LANES };
    const double *digits = batch->shared.digits;
    int64_t at = 0;
    for (; at + STRETCH <= batch->length; at += STRETCH) {
        double terms[STRETCH];
        NAMED(sum_columns)(batch, at, terms);
        NAMED(add_compensated)(STRETCH, digits + at, terms, sum + at, excess + at);
    }
    for (; at < batch->length; at++) {
        double term = 0.0;
        for (int column = 0; column < batch->columns; column++)
            term += NAMED(entry)(batch, column, at);
        NAMED(add_compensated)(1, digits + at, &term, sum + at, excess + at);
    }
}

/* A patch of the product, small enough to stay in registers. */
INLINE void NAMED(add_patch)(const matrix_product *job, int64_t row, int64_t column, const int rows)
{
    VECTOR sums[4][VECTORS_PER_ROW] = {0};
    const double *left = job->left + row * job->left_per_row, *right = job->right + column;
    double *out = job->out + row * job->out_per_row + column;
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < VECTORS_PER_ROW * LANES; j += 8)
            __builtin_prefetch(out + i * job->out_per_row + j, 1);
    for (int64_t t = 0; t < job->inner; t++) {
#pragma GCC unroll 4
        for (int i = 0; i < rows; i++)
#pragma GCC unroll 4
            for (int j = 0; j < VECTORS_PER_ROW; j++)
                sums[i][j] += left[i * job->left_per_row] * *(const VECTOR *)(right + j * LANES);
        left += job->left_per_term;
        right += job->right_per_term;
    }
#pragma GCC unroll 4
    for (int i = 0; i < rows; i++)
#pragma GCC unroll 4
        for (int j = 0; j < VECTORS_PER_ROW; j++) {
            VECTOR *cells = (VECTOR *)(out + i * job->out_per_row + j * LANES);
            if (!job->fresh) sums[i][j] += *cells;
            *cells = sums[i][j];
        }
}

TARGET static void NAMED(add_product)(const matrix_product *job)
{
    const matrix_product local = *job;
    for (int64_t column = 0; column < local.width; column += VECTORS_PER_ROW * LANES) {
        int64_t row = 0;
        for (; row + 4 <= local.rows; row += 4) NAMED(add_patch)(&local, row, column, 4);
        for (; row < local.rows; row++) NAMED(add_patch)(&local, row, column, 1);
    }
}

TARGET static void NAMED(step_column)(int64_t count, const double *factors,
                                      const double *restrict in, double *restrict out, double scale,
                                      double *restrict scaled)
{
    const double none = factors[0], one = factors[1], two = factors[2];
    for (int64_t at = 0; at < count; at++) {
        out[at] = none * in[at] + one * in[at - 1] + two * in[at - 2];
        scaled[at] = scale * out[at];
    }
}

TARGET static void NAMED(add_multiple)(int64_t count, double factor, const double *restrict in,
                                       double *restrict out)
{
    for (int64_t at = 0; at < count; at++) out[at] += factor * in[at];
}

TARGET static double NAMED(dot)(int64_t count, const double *x, const double *y)
{
    VECTOR sums = {0};
    double sum = 0.0;
    int64_t at = 0;
    for (; at + LANES <= count; at += LANES)
        sums += *(const VECTOR *)(x + at) * *(const VECTOR *)(y + at);
    for (; at < count; at++) sum += x[at] * y[at];
    for (int lane = 0; lane < LANES; lane++) sum += sums[lane];
    return sum;
}

TARGET static void NAMED(block_peaks)(int64_t blocks, const double *in, double *peaks)
{
    /* Doubles of one sign are ordered as their bits are, and that maximum vectorises. */
    for (int64_t block = 0; block < blocks; block++) {
        int64_t peak = 0, bits;
        for (int at = 0; at < BLOCK; at++) {
            memcpy(&bits, &in[block * BLOCK + at], sizeof bits);
            peak = bits > peak ? bits : peak;
        }
        memcpy(&peaks[block], &peak, sizeof peak);
    }
}

TARGET static block_sums NAMED(sum_block)(const double *restrict p, const double *restrict q)
{
    /* Many short sums, then a tree: this order vectorises, and keeps the chains short. */
    enum { P, Q, OVERLAP, SEPARATION, IMBALANCE, PEAK, PARTIAL_SUMS = 256 };
    double sums[PEAK + 1][PARTIAL_SUMS] = {{0}};
    for (int start = 0; start < BLOCK_CELLS; start += PARTIAL_SUMS)
        for (int at = 0; at < PARTIAL_SUMS; at++) {
            double own = p[start + at], mirrored = q[start + at];
            double top = own > mirrored ? own : mirrored, bottom = own > mirrored ? mirrored : own;
            double x = __builtin_sqrt(top), y = __builtin_sqrt(bottom);
            double beyond = x - (BALANCE + 1.0) * y;
            sums[P][at] += own;
            sums[Q][at] += mirrored;
            sums[OVERLAP][at] += x * y;
            sums[SEPARATION][at] += (x - y) * (x - y);
            sums[IMBALANCE][at] += beyond > 0.0 ? beyond : 0.0;
            sums[PEAK][at] = top > sums[PEAK][at] ? top : sums[PEAK][at];
        }
    for (int half = PARTIAL_SUMS / 2; half >= 1; half /= 2) {
        for (int kind = P; kind < PEAK; kind++)
            for (int at = 0; at < half; at++) sums[kind][at] += sums[kind][half + at];
        for (int at = 0; at < half; at++) {
            double other = sums[PEAK][half + at];
            sums[PEAK][at] = other > sums[PEAK][at] ? other : sums[PEAK][at];
        }
    }
    return (block_sums){sums[P][0],          sums[Q][0],         sums[OVERLAP][0],
                        sums[SEPARATION][0], sums[IMBALANCE][0], sums[PEAK][0]};
}
