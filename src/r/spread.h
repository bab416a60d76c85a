#ifndef LABM_R_SPREAD_H
#define LABM_R_SPREAD_H

#include "r/interface.h"

#include <R_ext/Rdynload.h>

void spread_init(DllInfo *dll);

#endif
