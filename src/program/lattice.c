#include "program/lattice.h"

#include <math.h>
#include <stdlib.h>

#include "support/scratch.h"
#include "support/vector.h"

/* No state's weight may underflow, since later data may need it. */
static const double LEAST_WEIGHT = 1e-280;
/* About the nanoseconds of a path, besides the reviser's. */
enum { PATH_WORK = 70 };

/* An element of a state, with a value that is not the present run's. */
typedef struct {
  size_t node;
  size_t at;
  double value;
} cell;

/* Of the paths that lead to a vertex it remembers one, chosen by weight, so
 * that sampling backwards is only following `parent`. */
typedef struct {
  const cell *cells;
  size_t count;
  size_t parent;
  double weight;
} vertex;

typedef struct {
  size_t from;
  size_t to;
  double factor;
  double log_weight;
} edge;

struct lattice {
  reviser *reviser;
  const program *program;
  lattice_size size;
  size_t width; /* the most edges at one step */
  vertex *vertices;
  int *vertex_values; /* draw, vertex */
  size_t vertex_count;
  cell *cells;
  size_t cell_count;
  edge *edges;
  int *edge_values; /* draw, edge */
  size_t edge_count;
  size_t *slots; /* a hash table of this step's new vertices */
  size_t slot_mask;
  size_t first_new;
  double *chances; /* value, draw */
  int *values;     /* of the path so far */
  size_t *path;    /* step: a vertex */
  /* Of the pass under way. */
  const pass *how;
  rng *rng;
  pass_counts *counts;
  const draw_cell *draws;
  size_t draw_count;
  size_t visited;
  bool thinning;
  bool full;
  double gap; /* the mass before the Poisson process's next point */
};

lattice *lattice_new(reviser *r, lattice_size size) {
  const program *const p = r->wiring->layout->program;
  const size_t width = 2 * size.budget + 32;
  size_t slots = 1;
  while (slots < 2 * width) {
    slots *= 2;
  }
  lattice *const l = scratch(1, 1, sizeof(lattice));
  *l = (lattice){.reviser = r,
                 .program = p,
                 .size = size,
                 .width = width,
                 .vertices = scratch(width, p->steps + 2, sizeof(vertex)),
                 .vertex_values =
                     scratch(width * size.draws, p->steps + 2, sizeof(int)),
                 .cells = scratch(size.cells, 1, sizeof(cell)),
                 .edges = scratch(width, 1, sizeof(edge)),
                 .edge_values = scratch(width, size.draws, sizeof(int)),
                 .slots = scratch(slots, 1, sizeof(size_t)),
                 .slot_mask = slots - 1,
                 .chances = scratch_doubles(MOST_VALUES, size.draws),
                 .values = scratch(size.draws, 1, sizeof(int)),
                 .path = scratch(p->steps + 1, 1, sizeof(size_t))};
  return l;
}

static int cell_order(const void *one, const void *other) {
  const cell *const a = one;
  const cell *const b = other;
  return a->node != b->node ? (a->node > b->node) - (a->node < b->node)
                            : (a->at > b->at) - (a->at < b->at);
}

/* Adds a record's differences from the next step's value of a state. */
static void note_record(lattice *l, const record *made, size_t state,
                        size_t *count) {
  const double *const next =
      machine_value(l->reviser->machine, state, l->reviser->step + 1);
  for (size_t c = 0; c < made->list.count; c++) {
    const size_t at = made->list.at != NULL ? made->list.at[c] : c;
    if (differs(made->value[at], next[at])) {
      if (l->cell_count + *count == l->size.cells) {
        l->full = true;
        return;
      }
      l->cells[l->cell_count + (*count)++] = (cell){state, at, made->value[at]};
    }
  }
}

/* Lists, after the cells in use, the differences that the trail hands on. */
static size_t list_differences(lattice *l) {
  const reviser *const r = l->reviser;
  const node_table fed = r->wiring->fed;
  cell *const cells = l->cells + l->cell_count;
  size_t count = 0;
  for (size_t i = 0; r->step < l->program->steps && i < r->now.records; i++) {
    const size_t id = r->trail[i].node;
    for (size_t k = fed.first[id]; k < fed.first[id + 1]; k++) {
      note_record(l, r->trail + i, fed.item[k], &count);
    }
  }
  if (count > 16) {
    qsort(cells, count, sizeof(cell), cell_order);
  }
  size_t kept = 0;
  for (size_t i = 0; i < count; i++) {
    const cell moved = cells[i];
    size_t place = kept;
    while (place > 0 && cell_order(cells + place - 1, &moved) > 0) {
      place--;
    }
    if (place == 0 || cell_order(cells + place - 1, &moved) != 0) {
      for (size_t j = kept++; j > place; j--) {
        cells[j] = cells[j - 1];
      }
      cells[place] = moved;
    }
  }
  return kept;
}

static bool has_cells(const vertex *v, const cell *cells, size_t count) {
  bool same = v->count == count;
  for (size_t i = 0; same && i < count; i++) {
    same = cell_order(v->cells + i, cells + i) == 0 &&
           !differs(v->cells[i].value, cells[i].value);
  }
  return same;
}

/* A slot is empty unless it holds one of this step's new vertices, and that
 * vertex's `parent` points back to it. So none need ever be cleared. */
static size_t vertex_reached(lattice *l) {
  const size_t count = list_differences(l);
  const cell *const cells = l->cells + l->cell_count;
  uint64_t hash = 0;
  for (size_t i = 0; i < count; i++) {
    uint64_t bits = 0;
    memcpy(&bits, &cells[i].value, sizeof bits);
    hash = rng_scramble(hash + (bits >> 20) + cells[i].node * RNG_GOLDEN +
                        cells[i].at);
  }
  for (size_t place = (size_t)hash & l->slot_mask;;
       place = (place + 1) & l->slot_mask) {
    const size_t found = l->slots[place];
    if (found < l->first_new || found >= l->vertex_count ||
        l->vertices[found].parent != place) {
      l->vertices[l->vertex_count] = (vertex){cells, count, place, 0};
      l->cell_count += count;
      return l->slots[place] = l->vertex_count++;
    }
    if (has_cells(l->vertices + found, cells, count)) {
      return found;
    }
  }
}

static double next_gap(const lattice *l) {
  return -log(rng_uniform(l->rng)) / (double)l->size.budget;
}

/* A path so far. `mass` is its chance before this step's data, and `refund` the
 * part of the penalty that it is spared. */
typedef struct {
  size_t from;
  double mass;
  double refund;
  bool present;
} stem;

static void end_path(lattice *l, stem s) {
  const tally change = l->reviser->now.change;
  const double flaws = change.impossible + change.faulty;
  double factor = l->vertices[s.from].weight;
  l->reviser->work += PATH_WORK;
  if (l->thinning) {
    l->gap = next_gap(l);
    factor /= larger(-expm1(-s.mass * (double)l->size.budget), LEAST_WEIGHT);
  }
  if (++l->visited > (l->thinning ? l->width : l->size.budget)) {
    l->full = true;
  } else if (flaws <= 0 || l->how->penalty > 0) {
    for (size_t k = 0; k < l->draw_count; k++) {
      l->edge_values[l->edge_count * l->size.draws + k] = l->values[k];
    }
    l->edges[l->edge_count++] =
        (edge){s.from, vertex_reached(l), factor,
               change.finite - l->how->penalty * (flaws - s.refund)};
  } else if (change.impossible <= 0) {
    l->counts->lost += 1;
  }
}

/* Whether a path is tried: the present one always, and any other if it has a
 * chance and, under thinning, holds a point of the process. */
static bool is_tried(lattice *l, stem s) {
  if (s.present) {
    return true;
  }
  if (l->thinning && l->gap > s.mass) {
    l->gap -= s.mass;
    return false;
  }
  return s.mass > 0;
}

static void branch(lattice *l, size_t k, stem s);

static void try_value(lattice *l, size_t k, stem s, double value,
                      double present) {
  reviser *const r = l->reviser;
  const trail_mark before = r->now;
  l->values[k] = (int)value;
  if (value != present) {
    reviser_set(r, l->program->nodes[l->draws[k].mass].argument[0],
                l->draws[k].at, value);
    reviser_spread(r);
  }
  branch(l, k + 1, s);
  reviser_undo(r, before);
}

/* In a search, a value with no chance is tried too, and costs less than
 * contradicting the data does. Other agents can then make it possible. */
static void branch(lattice *l, size_t k, stem s) {
  if (k == l->draw_count) {
    end_path(l, s);
    return;
  }
  const frame *const f = instruction_at(
      l->reviser->machine->instructions + l->draws[k].mass, l->reviser->step);
  const double present = f->in[0][l->draws[k].at];
  double *const chance = l->chances + k * MOST_VALUES;
  double lowest = 0;
  const size_t count = f->op->chances(f, l->draws[k].at, &lowest, chance);
  l->full = l->full || count > MOST_VALUES;
  l->reviser->work += 2 * count;
  for (size_t i = 0; i < count && !l->full; i++) {
    const double value = lowest + (double)i;
    const bool forced = chance[i] == 0 && l->how->penalty > 0;
    const stem next = {s.from, s.mass * (forced ? 1e-3 : chance[i]),
                       s.refund + (forced ? 0.4 : 0),
                       s.present && value == present};
    if (is_tried(l, next)) {
      try_value(l, k, next, value, present);
    }
  }
  const bool outside = present < lowest || present >= lowest + (double)count;
  s.mass *= count == 0 ? 1 : 0;
  if (outside && !l->full && is_tried(l, s)) {
    try_value(l, k, s, present, present);
  }
}

static void set_states(lattice *l, const vertex *v) {
  for (size_t i = 0; i < v->count; i++) {
    reviser_set(l->reviser, v->cells[i].node, v->cells[i].at,
                v->cells[i].value);
  }
}

/* Finds the edges from the vertices that `first` begins. */
static void expand(lattice *l, size_t first, size_t cells_before) {
  reviser *const r = l->reviser;
  const trail_mark clean = r->now;
  l->vertex_count = l->first_new;
  l->cell_count = cells_before;
  l->edge_count = l->visited = 0;
  l->full = false;
  l->gap = l->thinning ? next_gap(l) : 0;
  for (size_t from = first; from < l->first_new && !l->full; from++) {
    const vertex *const v = l->vertices + from;
    const stem s = {from, v->weight, 0, l->how->conditional && v->count == 0};
    if (is_tried(l, s)) {
      set_states(l, v);
      reviser_spread(r);
      branch(l, 0, s);
      reviser_undo(r, clean);
    }
  }
}

/* Gives the new vertices weights that add up to 1, and returns the log of what
 * they added up to. */
static double weigh(lattice *l) {
  double top = -INFINITY;
  double total = 0;
  for (size_t e = 0; e < l->edge_count; e++) {
    top = larger(top, l->edges[e].log_weight);
  }
  for (size_t e = 0; e < l->edge_count; e++) {
    const edge *const in = l->edges + e;
    vertex *const v = l->vertices + in->to;
    const double weight = larger(in->factor * exp(in->log_weight - top), TINY);
    const bool alone = v->weight == 0;
    v->weight += weight;
    total += weight;
    if (alone || rng_uniform(l->rng) * v->weight < weight) {
      v->parent = in->from;
      for (size_t k = 0; k < l->draw_count; k++) {
        l->vertex_values[in->to * l->size.draws + k] =
            l->edge_values[e * l->size.draws + k];
      }
    }
  }
  for (size_t v = l->first_new; v < l->vertex_count; v++) {
    l->vertices[v].weight = larger(l->vertices[v].weight / total, LEAST_WEIGHT);
  }
  return top + log(total);
}

static void move_to(lattice *l, const group *g, size_t step) {
  reviser_begin(l->reviser, step);
  l->draws = g->draws[step > 0];
  l->draw_count = g->count[step > 0];
}

/* Nothing is handed on from the last step, so all paths end at one vertex. */
static void take_path(lattice *l, const group *g, int *held) {
  reviser *const r = l->reviser;
  size_t at = l->vertex_count - 1;
  for (size_t step = l->program->steps + 1; step-- > 0;
       at = l->vertices[at].parent) {
    l->path[step] = at;
  }
  for (size_t step = 0; step <= l->program->steps; step++) {
    move_to(l, g, step);
    set_states(l, l->vertices + l->vertices[l->path[step]].parent);
    for (size_t k = 0; k < l->draw_count; k++) {
      const size_t id = l->program->nodes[l->draws[k].mass].argument[0];
      const int value = l->vertex_values[l->path[step] * l->size.draws + k];
      int *const kept =
          held + held_position(&r->machine->instructions[id].frame, step) +
          l->draws[k].at;
      if (*kept != value) {
        *kept = value;
        reviser_set(r, id, l->draws[k].at, value);
      }
    }
    reviser_spread(r);
  }
}

double lattice_redraw(lattice *l, const group *g, int *held, const pass *how,
                      rng *r, pass_counts *counts) {
  double total = 0;
  size_t first = 0;
  l->how = how;
  l->rng = r;
  l->counts = counts;
  l->vertices[0] = (vertex){NULL, 0, 0, 1};
  l->vertex_count = 1;
  l->cell_count = 0;
  l->thinning = false;
  for (size_t step = 0; step <= l->program->steps; step++) {
    const size_t cells_before = l->cell_count;
    move_to(l, g, step);
    l->first_new = l->vertex_count;
    expand(l, first, cells_before);
    if (l->full && !l->thinning) {
      l->thinning = true;
      counts->thinned += 1;
      expand(l, first, cells_before);
    }
    if (l->full || l->edge_count == 0) {
      counts->skipped += l->full ? 1 : 0;
      return l->full ? NAN : -INFINITY;
    }
    const double part = weigh(l);
    total += part;
    if (how->by_step != NULL) {
      how->by_step[step] += part;
    }
    first = l->first_new;
  }
  take_path(l, g, held);
  return total;
}
