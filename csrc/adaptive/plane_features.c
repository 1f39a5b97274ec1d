#include "adaptive/plane_features.h"

#include "model/filter.h"

span alternating_counts(const problem *problem, bool at_edge, double tolerance)
{
    const joint_law *joint = &problem->joint;
    int64_t half_width = problem->blur.half_width;
    double left = alternation_left(&problem->blur, joint->detected.decay.high);
    /* The least share that makes a panel split, and the root below, were tuned for speed. */
    double noticed = 8.0 * tolerance;
    if (problem->blur.kind != NOISE) /* it lasts for a small part of a wide blur */
        noticed *= fmax((double)half_width / (double)parity_end(&joint->detected), 1.0);
    double part = fmin((3.0 + log(left / noticed)) / PARITY_DEPTH, 1.0);
    int64_t length = left < noticed ? 0 : count_near(part * (double)parity_end(&joint->detected));
    /* Behind a tap with little loss, parity lasts far longer at the filter's edge than elsewhere,
     * but it is weaker there by the root of the seen counts. */
    if (left >= noticed && at_edge && is_tapped(joint) && left * sqrt(joint->decay.high) > noticed)
        length = joint->parity_end;
    if (problem->blur.kind == NOISE)
        return length ? blurred_span(&problem->blur, (span){0, length}) : (span){0, 0};
    /* An alternation on the counts 0 to `length` reaches the cells whose blur ends there. */
    return (span){half_width - length, half_width + length};
}

pole pole_of_axis(const problem *problem, double tolerance)
{
    int64_t half_width = problem->blur.half_width;
    double decay = problem->joint.detected.decay.high;
    if (half_width == 0 || problem->blur.kind == NOISE)
        return (pole){0, half_width, count_near(1.0 / decay)};
    /* The cells within d of the pole owe it under d sqrt(d decay) / half_width of the probability,
     * times the blur's last weight, and an even rule misses a thousandth of that. */
    double finest = pow(1e4 * tolerance * (double)half_width / sqrt(decay), 2.0 / 3.0);
    /* The shape of a state that is far narrower than the blur weighs as little. */
    double slight = 1e-3 * (double)half_width;
    return (pole){half_width, count_near(fmin(finest, slight)),
                  1.0 / decay > slight ? count_near(1.0 / decay) : half_width};
}

int64_t detected_edge(const problem *problem)
{
    return count_near((double)problem->joint.model.least_kept * detected_per_seen(&problem->joint));
}

int64_t half_width_of_edge(const joint_law *joint, int64_t total)
{
    int64_t seen = count_near((double)total / detected_per_seen(joint));
    return length_of(detected_band(joint, only(seen), joint->depth)) / 2;
}

void add_crossing_breakpoints(const problem *problem, int64_t k, int64_t l,
                              breakpoint_list *breakpoints)
{
    int64_t spread = half_width_of_edge(&problem->joint, k + l);
    int64_t half_width = problem->blur.half_width;
    if (l + spread + half_width < problem->blur.lowest) return;
    bool is_noise = problem->blur.kind == NOISE;
    if (is_noise) spread = (int64_t)hypot((double)spread, (double)half_width);
    if (is_noise ||
        2 * half_width < spread) { /* a loose tolerance asks for the fewest breakpoints */
        add_feature_breakpoints(breakpoints, (span){l - spread, l + spread}, 1.0);
        return;
    }
    /* A blur that is about as wide as the edge, or wider, shows it three times: at its middle and
     * at both ends. */
    for (int64_t shift = -1; shift <= 1; shift++) {
        add_breakpoint(breakpoints, l + shift * half_width - spread);
        add_breakpoint(breakpoints, l + shift * half_width + spread + 1);
    }
}

void add_corner_breakpoints(const problem *problem, breakpoint_list *breakpoints)
{
    int64_t edge = detected_edge(problem), half_width = problem->blur.half_width;
    int64_t spread = half_width_of_edge(&problem->joint, edge);
    /* A narrow blur leaves those too weak to matter. */
    if (problem->blur.kind == NOISE || half_width < larger(32 * spread, edge / 1000)) return;
    add_breakpoint(breakpoints, llabs(edge - half_width));
    add_breakpoint(breakpoints, edge + half_width);
    if (problem->blur.kind == MIRRORED_BLUR && edge < 2 * half_width)
        add_breakpoint(breakpoints,
                       edge_slope(&problem->joint.model) > 0 ? edge / 2 : half_width - edge / 2);
}
