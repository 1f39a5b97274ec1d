/* Preloaded by test_memory.py. It counts the blocks that one library holds, and can fail one of
 * its allocations. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdbool.h>
#include <stddef.h>

char *watched_begin, *watched_end; /* the library's code */
long asked, held, failing = -1;    /* the request of this number fails */

static void *blocks[4096];

#define IS_WATCHED                                                                                 \
    ((char *)__builtin_return_address(0) >= watched_begin &&                                       \
     (char *)__builtin_return_address(0) < watched_end)

#define NEXT(name)                                                                                 \
    static __typeof__(name) *next;                                                                 \
    if (!next) next = (__typeof__(name) *)dlsym(RTLD_NEXT, #name)

static bool fails(void) { return __sync_fetch_and_add(&asked, 1) == failing; }

/* OpenMP's tail calls look like the library's, so a block that is not listed is passed over. */
static void *relist(void *old, void *new)
{
    for (size_t at = 0; at < sizeof blocks / sizeof *blocks; at++)
        if (__sync_bool_compare_and_swap(&blocks[at], old, new)) {
            __sync_fetch_and_add(&held, !old - !new);
            break;
        }
    return new;
}

void *malloc(size_t size)
{
    NEXT(malloc);
    return !IS_WATCHED ? next(size) : fails() ? NULL : relist(NULL, next(size));
}

void *calloc(size_t count, size_t size)
{
    NEXT(calloc);
    return !IS_WATCHED ? next(count, size) : fails() ? NULL : relist(NULL, next(count, size));
}

void *realloc(void *block, size_t size)
{
    NEXT(realloc);
    return !IS_WATCHED ? next(block, size) : fails() ? NULL : relist(block, next(block, size));
}

void free(void *block)
{
    /* dlsym frees the message of the last failed look-up, such as a sanitizer leaves. */
    static volatile bool is_looking_up;
    static __typeof__(free) *next;
    if (!next) {
        if (is_looking_up) return;
        is_looking_up = true;
        next = (__typeof__(free) *)dlsym(RTLD_NEXT, "free");
    }
    if (IS_WATCHED) relist(block, NULL);
    next(block);
}
