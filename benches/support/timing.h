// Times some work on a message, as timing.rs does.
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static char message[65536];
static size_t message_len;

static double nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

// Reads the file of this number in the working directory, if there is one.
static inline int load(int number) {
    char name[16];
    snprintf(name, sizeof name, "%d.sip", number);
    FILE *file = fopen(name, "rb");
    if (!file) return 0;
    message_len = fread(message, 1, sizeof message - 1, file);
    message[message_len] = 0;
    return fclose(file) == 0;
}

// Prints `name` and the least nanoseconds that `work` takes. That returns 0 if it has failed.
static inline void report(const char *name, size_t (*work)(void)) {
    enum { RUNS = 10, TIMES = 200 };
    double least = 1e18;
    for (int run = 0; run < RUNS; run++) {
        double started = nanoseconds();
        for (int time = 0; time < TIMES; time++)
            if (!work()) abort();
        double taken = nanoseconds() - started;
        if (taken < least) least = taken;
    }
    fprintf(stderr, "figure %s %f\n", name, least / TIMES);
}
