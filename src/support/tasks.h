#ifndef LABM_TASKS_H
#define LABM_TASKS_H

#include <stdbool.h>
#include <stddef.h>

enum { MAX_THREADS = 256 };

/* Runs independent tasks on threads, in rounds of about a tenth of a second.
 * Between rounds no worker is alive and the main thread calls `poll`, which
 * may show progress or leave by a long jump. */
typedef struct {
  size_t threads;
  void (*poll)(void *host, double fraction_done);
  void *host;
  double total_units; /* calls of a task_unit that the whole job will take */
  double done_units;
  double next_poll;
} runner;

/* Does a short stretch of a task and says whether the task is finished. A task
 * stays with one worker, and `fresh` is true on its first stretch. */
typedef bool (*task_unit)(void *job, size_t task, size_t worker, bool fresh);

/* Notes which process may use threads: OpenMP hangs in a forked child. */
void tasks_init(void);
size_t tasks_usable_threads(size_t wanted);

/* How many workers tasks_run() will use, and so how many need memory. */
size_t tasks_workers(const runner *run, size_t tasks);
void tasks_run(runner *run, size_t tasks, task_unit unit, void *job);

/* For a task in the middle of a long stretch: polls, if it is the only worker.
 */
void tasks_pause(void);

#endif
