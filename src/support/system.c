#include "support/system.h"

#ifdef _WIN32
#include <windows.h>

double system_memory(void) {
  MEMORYSTATUSEX status = {.dwLength = sizeof status};
  return GlobalMemoryStatusEx(&status) ? (double)status.ullAvailPhys : 0;
}
#else
#include <unistd.h>

double system_memory(void) {
  const long pages = sysconf(_SC_PHYS_PAGES);
  const long size = sysconf(_SC_PAGESIZE);
  return pages > 0 && size > 0 ? (double)pages * (double)size : 0;
}
#endif
