/* Registers the entry points of r/. R CMD check wants a source file here, at
 * the top. */
#include "r/interface.h"

#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>

#include "r/spread.h"
#include "support/batch.h"
#include "support/maths.h"

/* The cast through void (*)(void) is the one that compilers accept quietly. */
#define ENTRY(name)                                                            \
  { #name, (DL_FUNC)(void (*)(void))r_##name, 1 }

static const R_CallMethodDef entry_points[] = {
    ENTRY(simulate),      ENTRY(em_fit),         ENTRY(em_replay),
    ENTRY(em_first_step), ENTRY(likelihood),     ENTRY(density),
    ENTRY(mode),          ENTRY(sample),         ENTRY(expand),
    ENTRY(ensemble),      ENTRY(particles),      ENTRY(program_size),
    ENTRY(program_run),   ENTRY(program_traces), ENTRY(program_ensemble),
    ENTRY(sweeps),        ENTRY(system_memory),  ENTRY(moments),
    ENTRY(backward),      ENTRY(forward),        ENTRY(spread),
    ENTRY(networks),      ENTRY(numbers),        ENTRY(threads),
    ENTRY(cell_sums),     ENTRY(panel),          ENTRY(households),
    ENTRY(interpret),     ENTRY(traces),         ENTRY(product),
    {NULL, NULL, 0}};

attribute_visible void R_init_labm(DllInfo *dll);

void R_init_labm(DllInfo *dll) {
  R_registerRoutines(dll, NULL, entry_points, NULL, NULL);
  R_useDynamicSymbols(dll, FALSE);
  R_forceSymbols(dll, TRUE);
  tasks_init();
  maths_init();
  batch_init();
  spread_init(dll);
}
