#ifndef LABM_LAYOUT_H
#define LABM_LAYOUT_H

#include "program/program.h"

/* What a run must compute and keep of one node. */
typedef struct {
  bool varies;  /* with the inputs, or at random */
  bool active;  /* has a derivative with respect to the inputs */
  bool on_held; /* depends on held values */
  bool kept; /* is read again later, so each step's value has its own place */
  bool carried; /* a replicate takes it from one step to the next */
  bool feeds_state;
  size_t last_use;
  size_t home; /* the node whose memory it uses: itself, unless it overwrites */
} placement;

/* Running keeps no earlier step, reversing keeps what the slopes need, and
 * revising keeps everything. */
typedef enum { RUNNING, REVERSING, REVISING } purpose;

typedef struct {
  const program *program;
  size_t lanes; /* which depends on the program alone */
  placement *of;
  /* In doubles, for one lane. */
  size_t workspace;
  size_t tape; /* for each step */
  size_t carried;
  size_t spare; /* for all the lanes */
} layout;

const layout *layout_new(const program *p, purpose use);

#endif
