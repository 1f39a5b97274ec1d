/* The fidelity of the two ideal states after a loss.
 *
 * With one squeezing undone, a lossy mode is a thermal state tau of the mean `thermal`, or L tau L*
 * with L = alpha c* + beta c. The root of the fidelity is the trace norm of sqrt(tau) L sqrt(tau).
 * That matrix splits into two bidiagonal ones. Their entries are w_j times alpha and beta in turn,
 * with w_j^2 = (j + 1) tau_j tau_(j+1). The trace norm of such a matrix B is
 *
 *     1 / pi times the integral of log det(1 + t^2 B* B) / t over log t,
 *
 * and the determinant is the product of 1 + e_j, with e_j = t^2 entry_j^2 / (1 + e_(j-1)). */
#include "base/extended_range.h"
#include "base/memory.h"
#include "base/task.h"

/* Under this mean, 1 - fidelity may be so small that its root needs double-doubles. */
#define FAINT 1e-3

/* So many factors of a determinant share a logarithm. More could overflow. */
enum { BLOCK = 4 };

/* The trapezoid rule in log t errs by under e^(-pi^2 / step). That and each of the three cutoffs
 * leave e^-depth. */
typedef struct {
    double step, depth, rounding;
} precision;

static const precision IN_DOUBLE_DOUBLES = {0.125, 68.0, 2e-28};

/* The Bures distance has up to 20 times the error of the fidelity here. The step is a binary
 * fraction, so that the nodes are exact. */
static precision in_doubles(double tolerance)
{
    double depth = ceil(log(1000.0 / tolerance));
    return (precision){floor(16.0 * 9.8696 / depth) / 16.0, depth, 32.0 * ROUNDOFF};
}

typedef struct {
    xdouble thermal, ratio; /* the ratio is tau_(j+1) / tau_j */
    xdouble factors[2];     /* alpha^2 and beta^2 */
    bool is_faint;
    precision precision;
    int64_t length;
    double *squares; /* w_j^2 */
    xdouble *terms;  /* of the rule */
} fidelity_job;

/* No step subtracts, so a faint source and a loss near 0 or 1 keep their digits. */
static fidelity_job job_of(xdouble m, mqs_chance eta)
{
    xdouble above = xd_add(m, XD_ONE), spread = xd_mul(m, xd_mul(eta.hit, eta.miss));
    xdouble nu = xd_sqrt(xd_add(XD_ONE, xd_mul_d(spread, 4.0))), nu_above = xd_add(nu, XD_ONE);
    xdouble growth = xd_add(xd_sqrt(m), xd_sqrt(above));
    growth = xd_mul(growth, growth); /* e^(2g) */
    xdouble grown = xd_mul(eta.hit, growth);
    xdouble x = xd_sqrt(xd_div(grown, xd_add(grown, eta.miss)));
    xdouble y = xd_sqrt(xd_div(eta.hit, xd_add(eta.hit, xd_mul(eta.miss, growth))));
    xdouble quotient = xd_div(xd_add(x, y), nu_above);
    fidelity_job job = {.thermal = xd_div(xd_mul_d(spread, 2.0), nu_above)};
    job.ratio = xd_div(job.thermal, xd_add(job.thermal, XD_ONE));
    job.factors[0] = xd_mul(nu, xd_mul(quotient, quotient));
    job.factors[1] = xd_div(xd_div(above, m), xd_mul(job.factors[0], xd_mul(nu, nu)));
    return job;
}

static xdouble first_square(const fidelity_job *job)
{
    xdouble above = xd_add(job->thermal, XD_ONE);
    return xd_div(job->ratio, xd_mul(above, above));
}

/* From w_j^2. */
static xdouble next_square(const fidelity_job *job, xdouble square, int64_t j)
{
    xdouble raised = xd_mul_d(xd_mul(square, xd_mul(job->ratio, job->ratio)), (double)(j + 2));
    return xd_div(raised, xd_of((double)(j + 1)));
}

static xdouble log_determinant(const fidelity_job *job, xdouble t_squared, int matrix)
{
    const double factors[2] = {xd_to_double(xd_mul(t_squared, job->factors[matrix])),
                               xd_to_double(xd_mul(t_squared, job->factors[1 - matrix]))};
    ddouble sum = dd_of(0.0);
    double e = 0.0;
    for (int64_t first = 0; first < job->length; first += BLOCK) {
        double excess = 0.0; /* of the product over 1 */
        for (int j = 0; j < BLOCK; j++) {
            e = factors[j % 2] * job->squares[first + j] / (1.0 + e);
            excess += e + excess * e;
        }
        sum = dd_add_d(sum, log1p(excess));
    }
    return xd_make(sum, 0);
}

static xdouble precise_log_determinant(const fidelity_job *job, xdouble t_squared, int matrix)
{
    xdouble e = XD_ZERO, excess = XD_ZERO, square = first_square(job);
    for (int64_t j = 0; j < job->length; j++) {
        xdouble entry = xd_mul(job->factors[(j + matrix) % 2], square);
        e = xd_div(xd_mul(t_squared, entry), xd_add(XD_ONE, e));
        excess = xd_add(excess, xd_add(e, xd_mul(excess, e)));
        square = next_square(job, square, j);
    }
    if (xd_to_double(excess) > 0.01) return xd_make(xd_log(xd_add(XD_ONE, excess)), 0);
    xdouble series = XD_ZERO;
    for (int order = 16; order > 0; order--)
        series = xd_mul(excess, xd_sub(xd_div(XD_ONE, xd_of(order)), series));
    return series;
}

static void fill_term(void *opaque, void *scratch, int64_t node)
{
    (void)scratch;
    const fidelity_job *job = opaque;
    xdouble t = xd_exp(dd_of((double)node * job->precision.step - job->precision.depth));
    xdouble sum = XD_ZERO, t_squared = xd_mul(t, t);
    for (int matrix = 0; matrix < 2; matrix++)
        sum = xd_add(sum, !job->is_faint ? log_determinant(job, t_squared, matrix)
                                         : precise_log_determinant(job, t_squared, matrix));
    job->terms[node] = xd_div(sum, t);
}

/* Fills the squares, and returns a bound on the sum of the entries past them. No entry changes a
 * trace norm by more than itself. */
static double fill_squares(fidelity_job *job)
{
    xdouble square = first_square(job);
    for (int64_t j = 0; j < job->length; j++) {
        job->squares[j] = xd_to_double(square);
        square = next_square(job, square, j);
    }
    xdouble both = xd_add(xd_sqrt(job->factors[0]), xd_sqrt(job->factors[1]));
    double thermal = xd_to_double(job->thermal);
    return xd_to_double(xd_mul(both, xd_sqrt(square))) * (1.0 + thermal) *
           (1.0 + thermal / (double)job->length);
}

mqs_status mqs_fidelity(mqs_xdouble m, mqs_chance detected, double tolerance, mqs_xdouble *fidelity,
                        double *error, mqs_task *task)
{
    static const ddouble PI = {0x1.921fb54442d18p+1, 0x1.1a62633145c07p-53};
    if (xd_is_zero(m) || xd_is_zero(detected.hit) || xd_is_zero(detected.miss))
        return MQS_BAD_INPUT;
    fidelity_job job = job_of(m, detected);
    job.is_faint = xd_to_double(job.thermal) < FAINT;
    job.precision = job.is_faint ? IN_DOUBLE_DOUBLES : in_doubles(tolerance);
    double step = job.precision.step, depth = job.precision.depth;
    double blocks = ceil((depth + 3.0) / -rough_log(job.ratio) / BLOCK);
    if (!(blocks * BLOCK < LONGEST_TABLE)) return MQS_BEYOND_REACH;
    job.length = (int64_t)blocks * BLOCK;
    /* No singular value is over 1, and each leaves (2 log t + 3) / t past the last node. */
    int64_t nodes = (int64_t)((2.0 * depth + log((double)job.length) + 6.0) / step) + 2;
    job.squares = allocate_unset(job.length, sizeof(double));
    job.terms = allocate(nodes, sizeof(xdouble));
    mqs_status status = job.squares && job.terms ? MQS_OK : MQS_NO_MEMORY;
    if (status == MQS_OK) {
        *error = fill_squares(&job) + 4.0 * exp(-depth) + job.precision.rounding;
        status = run_in_parallel((parallel_loop){.work = fill_term}, &job, nodes, 1.0, task);
    }
    if (status == MQS_OK) {
        xdouble sum = XD_ZERO;
        for (int64_t node = 0; node < nodes; node++) sum = xd_add(sum, job.terms[node]);
        xdouble norm = xd_div(xd_mul_d(sum, step), xd_make(PI, 0));
        *fidelity = xd_mul(norm, norm);
        *error *= 2.0 + *error; /* the norm is at most 1 */
    }
    free(job.squares);
    free(job.terms);
    return status;
}
