#include "inference/network.h"

#include "inference/mixture.h"
#include "r/interface.h"
#include "support/scratch.h"
#include "support/vector.h"

/* For each of the `networks`, its weights and then its loss and epochs. */
SEXP r_networks(SEXP args) {
  runner run = arg_runner(args);
  SEXP given = arg_get(args, "networks");
  arg_require(TYPEOF(given) == VECSXP && XLENGTH(given) > 0, "networks");
  const size_t count = (size_t)XLENGTH(given);
  network *const all = scratch(count, 1, sizeof(network));
  SEXP result = PROTECT(Rf_allocVector(VECSXP, XLENGTH(given)));
  for (size_t i = 0; i < count; i++) {
    SEXP own = VECTOR_ELT(given, (R_xlen_t)i);
    network *const n = all + i;
    n->inputs = arg_count(own, "inputs", 1, 10000);
    n->targets = arg_count(own, "targets", 1, MOST_TARGETS);
    n->components = arg_count(own, "components", 1, MOST_COMPONENTS);
    n->width = arg_count(own, "width", 1, 1000);
    n->epochs = arg_count(own, "epochs", 1, 100000);
    n->input = arg_columns(own, "input", n->inputs, &n->runs);
    n->target = arg_doubles(own, "target", n->targets * n->runs);
    arg_require(n->runs > 1, "input");
    n->order = arg_indices(own, "order", n->runs, n->runs);
    n->held = arg_count(own, "held", 1, n->runs - 1);
    const size_t size = network_weights(n);
    n->weights = result_matrix(result, (R_xlen_t)i, size + 2, 1);
    n->loss = n->weights + size;
    vector_copy(n->weights, arg_doubles(own, "weights", size), size);
  }
  networks_train(all, count, arg_key(args), &run);
  UNPROTECT(1);
  return result;
}
