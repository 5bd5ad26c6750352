/* For tests that open thousands of stores: a disk that syncs and reserves nothing. */
#ifndef TESTS_CHECK_QUICK_H
#define TESTS_CHECK_QUICK_H

#include "fs/store/disk/io.h"

/* The sanitizers are slow, so under them only every seventh call is cut or failed. */
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define STRIDE 7
#else
#define STRIDE 1
#endif

/* The system's calls but for those, on a disk of which a gigabyte is always free. */
struct io_calls quick_calls(void);

/* Installs them, and has scratch directories made in memory if the system offers that. */
void quick_start(void);

#endif
