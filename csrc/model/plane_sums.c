#include "model/plane_sums.h"

void add_sums(plane_sums *sums, const plane_sums *part)
{
    sums->total = dd_add(sums->total, part->total);
    sums->overlap = dd_add(sums->overlap, part->overlap);
    sums->separation = dd_add(sums->separation, part->separation);
    sums->peak = fmax(sums->peak, part->peak);
    sums->ceiling = fmax(sums->ceiling, part->ceiling);
    sums->rounding += part->rounding;
    sums->left_out += part->left_out;
    sums->overlap_left_out += part->overlap_left_out;
}

void add_wedge_sums(wedge_sums *sums, const wedge_sums *part)
{
    sums->ahead = dd_add(sums->ahead, part->ahead);
    sums->behind = dd_add(sums->behind, part->behind);
    sums->rounding += part->rounding;
}

plane_sums unknown_cells(double sum, double each)
{
    return (plane_sums){.ceiling = each, .left_out = sum, .overlap_left_out = sum};
}

mqs_wedge_mass wedge_mass_of(const wedge_sums *sums, double left_out, double scale_error)
{
    double ahead = sums->ahead.high, behind = sums->behind.high;
    /* One more rounding takes the sums to doubles. */
    return (mqs_wedge_mass){
        ahead, behind, sums->rounding + left_out + (scale_error + ROUNDOFF) * (ahead + behind)};
}

mqs_indicators indicators_of(const plane_sums *sums, const wedge_sums *above_diagonal,
                             double outside_bands, double success_error, bool conserving)
{
    double total = sums->total.high, missing = sums->left_out + outside_bands;
    double common = sums->rounding + (success_error + ROUNDOFF) * fmax(total, 1.0);
    /* A total that is further from 1 than the bounds allow would show them to be wrong. */
    double unexplained = conserving ? fabs(dd_add_d(sums->total, -1.0).high) - common - missing : 0;
    common += fmax(unexplained, 0.0);

    /* By Cauchy and Schwarz, a probability e that is missing from anywhere takes at most 2 sqrt(e
     * total) + e. */
    double overlap_missing =
        sums->overlap_left_out + 2.0 * sqrt(outside_bands * (total + missing)) + outside_bands;
    /* 1 - overlap and the separation are equal if the total is 1; each keeps its digits at one
     * end. The separation is total - overlap, and both of those can only be too small. */
    bool by_separation = conserving && sums->separation.high < 0.5;
    /* A relative error r in x and y moves (x - y)^2 by 2 r |x - y| (x + y). By Cauchy and Schwarz
     * the sum of that goes as the root of the separation: hence the last term of its error. */
    double peak_error = (sums->ceiling - sums->peak + outside_bands) / sums->peak;
    return (mqs_indicators){
        .visibility = dd_sub(above_diagonal->ahead, above_diagonal->behind).high,
        .visibility_error = common + missing,
        .distinguishability =
            by_separation ? sums->separation.high : dd_add_d(dd_negated(sums->overlap), 1.0).high,
        .distinguishability_error =
            common + fmax(overlap_missing, missing) +
            (by_separation ? sums->rounding * sqrt(sums->separation.high) : 0),
        .rounding = common,
        .max_probability = sums->peak,
        /* The quotient above has one rounding, and the decimal that the peak prints as another. */
        .max_probability_error = peak_error + success_error + 2.0 * ROUNDOFF,
    };
}
