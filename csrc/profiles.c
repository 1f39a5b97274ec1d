#include "profiles.h"

typedef struct {
    const columns *columns;
    int mode;
    axis_profiles *profiles;
    const mqs_task *task;
} profile_job;

static void *open_reader(void *opaque)
{
    const profile_job *job = opaque;
    return new_reader(job->columns, job->task);
}

static void compare_modes(strip_profiles *profiles)
{
    const profile *u = &profiles->of[MQS_MODE_K], *v = &profiles->of[MQS_MODE_L];
    pair likeness = pair_of(0.0), distance = pair_of(0.0);
    for (int64_t at = 0; at < strip_width(profiles->strip); at++) {
        double x = sqrt(u->cells[at] / u->sum), y = sqrt(v->cells[at] / v->sum);
        likeness = pair_plus(likeness, x * y);
        distance = pair_plus(distance, (x - y) * (x - y));
    }
    profiles->likeness = likeness.high;
    profiles->unlikeness = 0.5 * distance.high;
}

static void profile_strip(void *opaque, void *reader, int64_t index)
{
    const profile_job *job = opaque;
    strip_profiles *profiles = &job->profiles->strips[index];
    for (mqs_mode mode = MQS_MODE_K; mode <= MQS_MODE_L; mode++) {
        if (job->mode != BOTH_MODES && job->mode != (int)mode) continue;
        profile *profile = &profiles->of[mode];
        profile->exponent =
            read_mixture(reader, profiles->strip, mode, job->columns->bands.laws.of[mode],
                         profiles->sources, profile->cells);
        pair sum = pair_of(0.0);
        for (int64_t at = 0; at < strip_width(profiles->strip); at++) {
            sum = pair_plus(sum, profile->cells[at]);
            if (profile->cells[at] > profile->peak) profile->peak = profile->cells[at];
        }
        profile->sum = sum.high;
    }
    if (profiles->of[MQS_MODE_K].sum > 0.0 && profiles->of[MQS_MODE_L].sum > 0.0)
        compare_modes(profiles);
}

mqs_status profile_axis(const columns *columns, const detector *detector, int64_t side, int mode,
                        axis_profiles *profiles, double share, mqs_task *task)
{
    int64_t count = strip_count(detector, side);
    *profiles = (axis_profiles){count, allocate(count, sizeof(strip_profiles)),
                                allocate(2 * count * side, sizeof(double))};
    if (!profiles->strips || !profiles->storage) return MQS_NO_MEMORY;
    for (int64_t index = 0; index < count; index++) {
        strip strip = strip_at(detector, side, index);
        profiles->strips[index] = (strip_profiles){
            .strip = strip,
            .sources = strip_sources(columns, strip),
            .of = {{.cells = profiles->storage + index * side},
                   {.cells = profiles->storage + (count + index) * side}},
            .roundings = strip_roundings(columns, strip),
        };
    }
    profile_job job = {columns, mode, profiles, task};
    return run_in_parallel((parallel_loop){open_reader, profile_strip, free}, &job, count, share,
                           task);
}

void free_profiles(axis_profiles *profiles)
{
    free(profiles->strips);
    free(profiles->storage);
}

openness tile_openness(const columns *columns, const strip_profiles *rows,
                       const strip_profiles *across)
{
    kept_region region = kept_region_of(&columns->bands.model);
    return openness_of(&region, rows->sources, across->sources);
}
