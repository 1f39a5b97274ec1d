#define _GNU_SOURCE /* for MAP_ANONYMOUS; glibc 2.17 has no _DEFAULT_SOURCE */
#include "base/task.h"

#include <stdlib.h>

#ifdef _OPENMP
#include <omp.h>
#include <pthread.h>
#include <sys/mman.h>
#endif

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

/* Far tails make many subnormal products, which cost a hundred cycles each on some x86
 * processors and which the bounds count as lost anyway. This concerns the calling thread alone. */
static unsigned flush_subnormals(void)
{
#ifdef __SSE2__
    unsigned before = _MM_GET_FLUSH_ZERO_MODE();
    _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
    return before;
#else
    return 0;
#endif
}

static void restore_subnormals(unsigned before)
{
#ifdef __SSE2__
    _MM_SET_FLUSH_ZERO_MODE(before);
#else
    (void)before;
#endif
}

int mqs_has_openmp(void)
{
#ifdef _OPENMP
    return omp_get_max_threads() > 0; /* LLVM's runtime reads its environment here */
#else
    return 0;
#endif
}

#ifdef _OPENMP
/* OpenMP ends the process if it cannot get a thread's stack, or its own few bytes. This gives the
 * largest team, up to `wanted`, for which there is room; 0 if there is none. */
static int affordable_threads(int wanted)
{
    size_t stack = (size_t)8 << 20;
    pthread_attr_t defaults;
    if (pthread_attr_init(&defaults) == 0) {
        pthread_attr_getstacksize(&defaults, &stack);
        pthread_attr_destroy(&defaults);
    }
    for (; wanted > 0; wanted /= 2) {
        size_t size = (size_t)(wanted - 1) * stack + ((size_t)2 << 20);
        void *room = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (room != MAP_FAILED && munmap(room, size) == 0) break;
    }
    return wanted;
}

static void *pass_through(void *gate)
{
    pthread_mutex_lock(gate);
    pthread_mutex_unlock(gate);
    return NULL;
}

/* OpenMP also ends the process if a limit on threads refuses one. So they are tried first. */
static mqs_status try_threads(int count)
{
    pthread_t *threads = malloc((size_t)count * sizeof *threads);
    if (!threads) return MQS_NO_MEMORY;
    pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&gate);
    int started = 0;
    while (started < count && pthread_create(&threads[started], NULL, pass_through, &gate) == 0)
        started++;
    pthread_mutex_unlock(&gate);
    for (int at = 0; at < started; at++) pthread_join(threads[at], NULL);
    free(threads);
    return started == count ? MQS_OK : MQS_NO_THREAD;
}

/* All the loops of a task have one team, so that OpenMP starts no thread later. */
static mqs_status choose_team(mqs_task *task)
{
    int team = affordable_threads(task->threads);
    if (team == 0) return MQS_NO_MEMORY;
    if (team > 1) TRY(try_threads(team - 1));
    task->team = team;
    return MQS_OK;
}
#endif

mqs_status run_in_parallel(parallel_loop loop, void *job, int64_t items, double share,
                           mqs_task *task)
{
    int64_t next = 0, workers = 0;
    int out_of_memory = 0;
    task->total = items;
    task->to_fraction += share;
#ifdef _OPENMP
    if (affordable_threads(1) == 0) return MQS_NO_MEMORY;
    if (items > 1 && task->team == 0) TRY(choose_team(task));
#pragma omp parallel num_threads(items > 1 ? task->team : 1)
#endif
    if (__atomic_fetch_add(&workers, 1, __ATOMIC_RELAXED) < items) {
        unsigned subnormals = flush_subnormals();
        void *scratch = loop.new_scratch ? loop.new_scratch(job) : NULL;
        if (loop.new_scratch && !scratch) __atomic_store_n(&out_of_memory, 1, __ATOMIC_RELAXED);
        while (!stopped(task) && !__atomic_load_n(&out_of_memory, __ATOMIC_RELAXED)) {
            int64_t item = __atomic_fetch_add(&next, 1, __ATOMIC_RELAXED);
            if (item >= items) break;
            loop.work(job, scratch, item);
            __atomic_fetch_add(&task->done, 1, __ATOMIC_RELAXED);
        }
        if (scratch) loop.free_scratch(scratch);
        restore_subnormals(subnormals);
    }
    task->done = 0;
    task->from_fraction = task->to_fraction;
    return out_of_memory ? MQS_NO_MEMORY : stop_status(task);
}
