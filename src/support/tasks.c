#include "support/tasks.h"

#include <stdio.h>
#include <string.h>
#include <time.h>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifndef _WIN32
#include <unistd.h>
#endif

static const double ROUND_SECONDS = 0.1;
static long loading_process = 0;
/* Set while one worker runs on the main thread. A poll that may leave by a long
 * jump is made with it cleared. */
static const runner *alone = NULL;

static long process_id(void) {
#ifdef _WIN32
  return 0;
#else
  return (long)getpid();
#endif
}

static double seconds(void) {
#ifdef _OPENMP
  return omp_get_wtime();
#else
  return (double)clock() / CLOCKS_PER_SEC;
#endif
}

/* Linux flags a process that was forked and has not since run another program.
 */
static bool was_forked(void) {
  enum { FORKED_WITHOUT_EXEC = 0x40 };
  char line[512] = "";
  unsigned long flags = 0;
  FILE *const file = fopen("/proc/self/stat", "r");
  if (file == NULL) {
    return false;
  }
  const char *const rest =
      fgets(line, sizeof line, file) != NULL ? strrchr(line, ')') : NULL;
  fclose(file);
  return rest != NULL &&
         sscanf(rest, ") %*c %*d %*d %*d %*d %*d %lu", &flags) == 1 &&
         (flags & FORKED_WITHOUT_EXEC) != 0;
}

void tasks_init(void) { loading_process = was_forked() ? -1 : process_id(); }

size_t tasks_usable_threads(size_t wanted) {
#ifdef _OPENMP
  const size_t allowed = (size_t)omp_get_thread_limit();
  const size_t threads = wanted < allowed ? wanted : allowed;
  if (process_id() == loading_process) {
    return threads < MAX_THREADS ? threads : MAX_THREADS;
  }
#else
  (void)wanted;
#endif
  return 1;
}

size_t tasks_workers(const runner *run, size_t tasks) {
  return tasks < run->threads ? tasks : run->threads;
}

typedef struct {
  size_t task;
  size_t units;
  bool busy;
} assignment;

typedef struct {
  size_t tasks;
  size_t next;
  task_unit unit;
  void *job;
  double deadline;
} queue;

static size_t claim(queue *q) {
  size_t task = 0;
#ifdef _OPENMP
#pragma omp atomic capture
#endif
  task = q->next++;
  return task;
}

static assignment work(queue *q, size_t worker, assignment now) {
  now.units = 0;
  do {
    const bool fresh = !now.busy;
    if (fresh) {
      now.task = claim(q);
      if (now.task >= q->tasks) {
        break;
      }
    }
    now.busy = !q->unit(q->job, now.task, worker, fresh);
    now.units++;
  } while (seconds() < q->deadline);
  return now;
}

static void run_round(queue *q, size_t workers, assignment *held) {
  if (workers == 1) {
    held[0] = work(q, 0, held[0]);
    return;
  }
#ifdef _OPENMP
#pragma omp parallel for num_threads((int)workers) schedule(static, 1)
#endif
  for (size_t w = 0; w < workers; w++) {
    held[w] = work(q, w, held[w]);
  }
}

void tasks_pause(void) {
  const runner *const run = alone;
  if (run != NULL) {
    alone = NULL;
    run->poll(run->host, run->done_units / run->total_units);
    alone = run;
  }
}

void tasks_run(runner *run, size_t tasks, task_unit unit, void *job) {
  const size_t workers = tasks_workers(run, tasks);
  assignment held[MAX_THREADS] = {{0, 0, false}};
  queue q = {tasks, 0, unit, job, 0};
  bool unfinished = tasks > 0;
  while (unfinished) {
    if (run->next_poll == 0) {
      run->next_poll = seconds() + ROUND_SECONDS;
    }
    q.deadline = run->next_poll;
    alone = workers == 1 ? run : NULL;
    run_round(&q, workers, held);
    alone = NULL;
    unfinished = q.next < tasks;
    for (size_t w = 0; w < workers; w++) {
      run->done_units += (double)held[w].units;
      unfinished = unfinished || held[w].busy;
    }
    if (seconds() >= run->next_poll) {
      run->poll(run->host, run->done_units / run->total_units);
      run->next_poll = 0;
    }
  }
}
